"""Getting notifications from the outbox to their consumers."""

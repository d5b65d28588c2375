"""Records: loading one, changing it, and committing it with its outgoing messages."""

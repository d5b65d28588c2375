"""What bears on many PDU sessions at once: event subscriptions, and the load of slices."""

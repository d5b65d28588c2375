"""What the core, the adapter and the command share."""

"""What the core and the adapter both need to know a caller, and to refuse one."""

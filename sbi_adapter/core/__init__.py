"""The adapter's side of its connection to the core."""

"""What the core asks of the network functions around it, through the adapter."""

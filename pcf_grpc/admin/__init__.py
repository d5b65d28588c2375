"""What the operator does to a running PCF: change its policy, and look into its sessions."""

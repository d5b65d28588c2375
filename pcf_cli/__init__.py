"""The `pcf` command."""

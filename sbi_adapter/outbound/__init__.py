"""Requests to other network functions: where they may go, and by which way."""

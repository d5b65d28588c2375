"""The NRF (TS 29.510): registration, discovery and access tokens."""

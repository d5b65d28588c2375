"""The adapter's metrics, spans and log context."""

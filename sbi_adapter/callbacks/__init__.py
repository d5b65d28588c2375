"""The core's notifications, sent to consumers over HTTP."""

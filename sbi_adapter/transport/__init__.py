"""HTTP below the APIs: listening, connections, and the client for outbound requests."""

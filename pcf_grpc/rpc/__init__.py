"""How a gRPC call reaches a handler."""

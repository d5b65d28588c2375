"""The policy core: a gRPC service that decides, stores and notifies."""

"""The adapter between 3GPP's REST APIs and the gRPC core."""

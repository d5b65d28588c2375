"""Who a gRPC caller is, and what it may do."""

import os

# Starting a server as another user forks, and gRPC's handlers for that can abort the child.
os.environ.setdefault("GRPC_ENABLE_FORK_SUPPORT", "0")

"""The gRPC transport: ports, and the calls on them."""

"""The gRPC transport: ports, authentication, and conversion to and from messages."""

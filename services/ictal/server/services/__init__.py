"""The gRPC servicers, one for each service of `ictal.v1`. They convert, call a handler, and convert."""

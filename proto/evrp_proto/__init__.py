"""The protocol between the centre, its vehicles and its clients."""

import os

# gRPC reads these once, when it is first imported. Its own log would put lines of C++ in front of
# our one-line errors, and its fork handlers are of no use to programs that only ever spawn.
os.environ.setdefault("GRPC_VERBOSITY", "NONE")
os.environ.setdefault("GRPC_ENABLE_FORK_SUPPORT", "0")

DEFAULT_ADDRESS = "127.0.0.1:50051"

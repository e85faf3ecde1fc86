"""The centre's logic, with no sockets, files, threads or clock. `step.step` is the way in."""

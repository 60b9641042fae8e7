"""Running the pipeline away from the process that owns the sockets and the store."""

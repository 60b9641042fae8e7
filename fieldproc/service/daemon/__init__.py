"""The long-running process: one thread that owns the sockets and the store, and never does physics."""

"""The daemon, its store and workers, batch runs, and the programs that talk to it."""

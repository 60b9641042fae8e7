"""The files that loggers write along survey lines."""

"""The SQLite file that holds every shot, every event and the backlog."""

from fieldproc.service.store.reading import Store

__all__ = ["Store"]

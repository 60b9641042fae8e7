"""The programs that talk to a daemon: senders of shots, and followers of events."""

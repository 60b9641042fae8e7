"""Bytes and files in and out. Nothing here opens a socket."""

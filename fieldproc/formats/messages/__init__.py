"""Shots and events as bytes, and archives of them."""

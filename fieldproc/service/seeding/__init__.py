"""Synthetic seeding of a store's shots, through the workers."""

"""The pipeline over many shots at once: archives, folders, or a store's own shots again."""

"""Finding shots in files and folders, and following a folder as it fills."""

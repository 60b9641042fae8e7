"""From a shot's data to the objects that explain it."""

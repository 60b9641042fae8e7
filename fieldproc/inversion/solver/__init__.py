"""Moving given sources to the nearest minimum."""

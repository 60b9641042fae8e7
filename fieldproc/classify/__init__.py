"""From fitted objects to a library match and a dig decision."""

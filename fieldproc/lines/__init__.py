"""From readings along survey lines to flags and shots."""

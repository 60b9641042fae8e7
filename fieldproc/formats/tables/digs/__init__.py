"""What a dig crew writes: its words, its columns, and the forms that it fills in."""

"""The kinds of file that hold a table, besides text."""

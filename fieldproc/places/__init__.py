"""Where a site's flags are: which is which, and which can't be where they are said to be."""

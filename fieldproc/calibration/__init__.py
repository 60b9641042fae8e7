"""Learning from shots of a known item: an instrument's gains, or a new library entry."""

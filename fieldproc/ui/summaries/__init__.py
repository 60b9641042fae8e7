"""What the checks, the seeding, the rules and the dig list say, for a terminal and for the report."""

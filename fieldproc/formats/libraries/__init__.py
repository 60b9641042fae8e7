"""Files of reference polarizabilities."""

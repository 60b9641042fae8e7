"""The inversions that a user can choose between: one file each."""

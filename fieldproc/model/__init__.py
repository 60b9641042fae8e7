"""What the rest of the program passes around: frozen, and validated once when made."""

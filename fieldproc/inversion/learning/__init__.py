"""What a fit's residual says of the cart and the ground (docs/theory.md, "Learning a cart")."""

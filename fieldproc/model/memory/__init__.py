"""What a cart's earlier shots have taught: its flaws, the size of its errors, and its set-up's standing."""

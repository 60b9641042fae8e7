"""The live console: what it knows (board), what it draws (views), and the terminal it runs in."""

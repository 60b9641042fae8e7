"""Pictures of what lies under the cart: the grid image and MUSIC."""

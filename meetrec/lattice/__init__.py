"""Word lattices and the algorithms on them."""

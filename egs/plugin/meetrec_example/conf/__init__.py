"""Config groups, which join those of meetrec."""

"""Naming a function or class in the configuration, whether it is meetrec's or a user's."""

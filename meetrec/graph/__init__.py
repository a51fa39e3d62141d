"""Decoding and alignment graphs."""

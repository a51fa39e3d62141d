"""Combination of the outputs of several systems."""

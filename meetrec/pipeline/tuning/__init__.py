"""Searching a system's settings for the best WER at each speed, on dev."""

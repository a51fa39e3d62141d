"""Microphone array processing, on arrays of samples."""

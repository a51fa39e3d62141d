"""Cached steps, their store and executors, and systems as graphs of steps."""

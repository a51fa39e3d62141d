"""Looking after experiments: what runs, why, and what takes up the disk."""

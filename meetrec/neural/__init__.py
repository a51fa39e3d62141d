"""Neural features and scorers. They hold plain arrays, and import torch only to run."""

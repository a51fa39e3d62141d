"""Executors beyond one machine. Only `options` can be imported without the `cluster` extra."""

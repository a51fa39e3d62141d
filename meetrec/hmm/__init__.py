"""Phones, topologies, trees, Gaussians and their statistics."""

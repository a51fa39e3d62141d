"""Estimation of acoustic models and feature projections."""

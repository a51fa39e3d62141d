"""Chain models: networks trained by lattice-free MMI (Povey et al., 2016)."""

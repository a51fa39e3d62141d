# A beam search that makes word lattices.
beam: 13
lattice_beam: 6
max_active: 7000

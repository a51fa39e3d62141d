# @package _global_
# A pass for each rung of the ladder, then the main model, adapted to the best words so far.
passes:
  mono: {model: mono, search: {beam: 11, max_active: 2000, lattice_beam: 4}}
  tri: {model: tri}
  lda: {model: lda}
  first: {model: sat, search: {beam: 10, max_active: 2000, lattice_beam: 4}}
  sat: {model: sat, supervision: first, adapt: [cmllr]}
  final: {model: "${am}", supervision: sat, adapt: [cmllr]}

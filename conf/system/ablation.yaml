# @package _global_
# Every method beside its baseline. `ablation=[features,neural]` runs only those families.
defaults:
  - /ablation: [features, adaptation, discriminative, streams, neural]
  - _self_

quick_search: {beam: 11, max_active: 3000, lattice_beam: 5}
passes:
  first: {model: sat, search: {beam: 10, max_active: 2000, lattice_beam: 4}}
  sat: {model: sat, supervision: first, adapt: [cmllr]}

# @package _global_
# A quick unadapted pass supervises CMLLR for the second.
passes:
  first: {model: "${am}", search: {beam: 10, max_active: 2000, lattice_beam: 4}}
  final: {model: "${am}", supervision: first, adapt: [cmllr], rescore: "${lm.rescore}"}

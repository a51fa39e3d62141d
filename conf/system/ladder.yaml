# @package _global_
# A pass for each GMM from monophones up, then the main model, adapted to the best hypotheses.
passes:
  mono: {model: mono, search: {beam: 11, max_active: 2000, lattice_beam: 4}}
  tri: {model: tri, search: {beam: 12, max_active: 3000, lattice_beam: 4}}
  lda: {model: lda}
  # As in Kaldi's decode_fmllr.sh: two searches, then CMLLR once more within the second's lattices.
  first: {model: sat, search: {beam: 10, max_active: 2000, lattice_beam: 4}}
  adapted: {model: sat, supervision: first, adapt: [cmllr]}
  sat: {model: sat, supervision: adapted, adapt: [cmllr], lattices: adapted}
  final: {model: "${am}", supervision: sat, adapt: [cmllr], rescore: "${lm.rescore}"}

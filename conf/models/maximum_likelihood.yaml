# The usual GMM sequence, from a flat start. Sizes follow the amount of data, unless `leaves` and
# `gaussians` are set. Each model is trained on the set that the condition asks for.

# Monophones from a flat start.
mono:
  train: ml
  context: none
  transform: deltas
  shortest: 500
  iterations: 30
  realign: [2, 3, 4, 5, 6, 7, 8, 9, 10, 12, 14, 16, 19, 22, 26]

# Triphones on cepstra with deltas.
tri:
  train: ml
  from: mono
  transform: deltas
  iterations: 16
  realign: [6, 12]

# Triphones on spliced frames, with LDA and MLLT.
lda:
  train: ml
  from: tri
  transform: lda
  iterations: 24
  realign: [8, 16]
  mllt: [2, 4, 6, 12]

# Speaker adaptive training with CMLLR (fMLLR), from `lda`.
sat:
  train: ml
  from: lda
  iterations: 30
  realign: [10, 20]
  cmllr: [2, 4, 6, 12]

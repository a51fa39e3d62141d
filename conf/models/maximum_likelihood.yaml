# The ladder from a flat start. Sizes follow the amount of data, unless `leaves` and `gaussians`
# are set. Each model is trained on the set that the condition asks for.
mono:
  train: ml
  context: none
  transform: deltas
  shortest: 500
  iterations: 30
  realign: [2, 3, 4, 5, 6, 7, 8, 9, 10, 12, 14, 16, 19, 22, 26]

tri:
  train: ml
  from: mono
  transform: deltas
  iterations: 16
  realign: [6, 12]

lda:
  train: ml
  from: tri
  transform: lda
  iterations: 24
  realign: [8, 16]
  mllt: [2, 4, 6, 12]

sat:
  train: ml
  from: lda
  iterations: 30
  realign: [10, 20]
  cmllr: [2, 4, 6, 12]

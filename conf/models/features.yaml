# Other features and ways of training. Most keep the tree of `lda`, and so share its graphs, and
# all follow one short schedule on its alignments, so that they can be compared.

# The recipe's own features, with LDA and a global STC (which is MLLT).
stc:
  train: ml
  from: lda
  keep_tree: true
  transform: lda
  iterations: 16
  mllt: [2, 4, 8]

# As `stc`, with LDA alone.
no_stc: {like: stc, mllt: []}
# As `stc`, with deltas in place of LDA and the STC.
deltas: {like: no_stc, transform: deltas}
# As `stc`, with third deltas reduced to 39 dimensions by HLDA.
hlda: {like: stc, transform: hlda, delta_order: 3, dimension: 39}
# As `stc`, with a tree of within-word triphones.
within_word: {like: stc, keep_tree: false, context: within_word}

# As `stc`, on PLP features.
plp: {like: stc, features: plp}
# As `stc`, on cepstra of the warped MVDR envelope.
mvdr: {like: stc, features: mvdr}
# As `stc`, on MFCCs and measures of voicing.
voicing: {like: stc, features: voicing}
# As `stc`, on MFCCs warped for each speaker.
vtln: {like: stc, features: vtln}
# As `stc`, on the telephone band.
narrowband: {like: stc, features: narrowband}

# As `stc`, in ISL's order: mix up, estimate the STC, and mix up again from single Gaussians.
grown:
  like: stc
  iterations: 26
  split: [1, 2, 3, 4, 5, 6, 11, 13, 15, 17, 19, 21]
  mllt: [8, 9, 10]
  restart: [11]

# `stc` at a frame shift of 8 ms, with no training.
stc_8ms: {train: retime, from: stc, frame_shift: 8}
# The mixtures of `stc` as codebooks that states share.
semi_continuous: {train: ml, from: stc, shared_by: 4, iterations: 2}

# Speaker adaptive training, from `plp`.
sat_plp:
  train: ml
  from: plp
  keep_tree: true
  iterations: 20
  realign: [10]
  cmllr: [2, 4, 6, 12]

# Speaker adaptive training, from `mvdr`.
sat_mvdr: {like: sat_plp, from: mvdr}
# Speaker adaptive training, from `narrowband`.
sat_narrowband: {like: sat_plp, from: narrowband}

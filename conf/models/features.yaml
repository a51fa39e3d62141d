# Other features and ways of training. Most keep the tree of `lda`, and so share its graphs, and
# all follow one short schedule on its alignments, so that they can be compared.
stc: # the recipe's own features, with LDA and a global STC (which is MLLT)
  train: ml
  from: lda
  keep_tree: true
  transform: lda
  iterations: 16
  mllt: [2, 4, 8]

no_stc: {like: stc, mllt: []}
deltas: {like: no_stc, transform: deltas}
hlda: {like: stc, transform: hlda, delta_order: 3, dimension: 39}
within_word: {like: stc, keep_tree: false, context: within_word}

plp: {like: stc, features: plp}
mvdr: {like: stc, features: mvdr}
voicing: {like: stc, features: voicing}
vtln: {like: stc, features: vtln}
narrowband: {like: stc, features: narrowband}

grown: # ISL's order: grow, estimate the STC, grow again from the start
  like: stc
  iterations: 26
  split: [1, 2, 3, 4, 5, 6, 11, 13, 15, 17, 19, 21]
  mllt: [8, 9, 10]
  restart: [11]

stc_8ms: {train: retime, from: stc, frame_shift: 8}
semi_continuous: {train: ml, from: stc, shared_by: 4, iterations: 2}

sat_plp:
  train: ml
  from: plp
  keep_tree: true
  iterations: 20
  realign: [10]
  cmllr: [2, 4, 6, 12]

sat_mvdr: {like: sat_plp, from: mvdr}
sat_narrowband: {like: sat_plp, from: narrowband}

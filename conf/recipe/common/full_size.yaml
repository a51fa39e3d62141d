# @package _global_
# What the recipes for whole corpora share.
size:
  leaves: null # of `sat` and the models after it; null follows the data
  gaussians: null
  max_leaves: null # of all models whose size follows the data
  max_gaussians: null
headsets_of_far: close # the set whose alignments `far` takes

data:
  # Not the shortest utterances: in conversation those are all "yeah" and "mm".
  seed: {copy_of: close, sample: {hours: 10}}

lexicon: {guess_training_words: true}

models:
  mono: {data: seed, shortest: null}
  tri: &limited {max_leaves: "${size.max_leaves}", max_gaussians: "${size.max_gaussians}"}
  lda:
    <<: *limited
    on_data:
      far: {from: sat@close, align_on: "${headsets_of_far}"}
  tdnnf:
    on_data:
      far: {align_on: "${headsets_of_far}"}
  sat: {<<: *limited, leaves: "${size.leaves}", gaussians: "${size.gaussians}"}
  stc: &sized {gaussians: "${size.gaussians}", max_gaussians: "${size.max_gaussians}"}
  sat_plp: *sized
  tandem: {mixtures: *sized}
  tandem_control: *sized

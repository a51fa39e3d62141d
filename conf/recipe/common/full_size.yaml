# @package _global_
# What the recipes for whole corpora share.
size: {leaves: null, gaussians: null} # of `sat` and the models after it; null follows the data
headsets_of_far: close # the set whose alignments `far` takes

data:
  # Not the shortest utterances: in conversation those are all "yeah" and "mm".
  seed: {copy_of: close, sample: {hours: 10}}

lexicon: {guess_training_words: true}

models:
  mono: {data: seed, shortest: null}
  lda:
    on_data:
      far: {from: sat@close, align_on: "${headsets_of_far}"}
  tdnnf:
    on_data:
      far: {align_on: "${headsets_of_far}"}
  sat: {leaves: "${size.leaves}", gaussians: "${size.gaussians}"}
  stc: &sized {gaussians: "${size.gaussians}"}
  sat_plp: *sized
  tandem: {mixtures: *sized}
  tandem_control: *sized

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
  # For GPUs: 14 million parameters, near the size of Kaldi's chain models for AMI.
  chain:
    leaves: 3000
    network:
      architecture: {layers: 13, hidden: 1280, inner: 160, bottleneck: 256, channels: 64}
      schedule: {epochs: 30, batch: 128, learning_rate: 0.004, xent_weight: 0.1}
    on_data:
      far:
        align_on: ${headsets_of_far}
        network:
          # Its distant microphones are real, so most chunks come from them.
          schedule: {epochs: 20, learning_rate: 0.003, augment: {rooms: 0.33, noise: 0.3}}
  whisper_finetune: # for GPUs
    pretrained: openai/whisper-small
    finetune: {epochs: 4, batch: 32, learning_rate: 0.00002, decoder_rate: 1}
    on_data:
      far: {align_on: "${headsets_of_far}"}
  sat: {<<: *limited, leaves: "${size.leaves}", gaussians: "${size.gaussians}"}
  stc: &sized {gaussians: "${size.gaussians}", max_gaussians: "${size.max_gaussians}"}
  sat_plp: *sized
  tandem: {mixtures: *sized}
  tandem_control: *sized

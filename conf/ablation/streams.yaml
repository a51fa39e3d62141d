# @package _global_
# Articulatory streams.
# All adapt to the words of `sat` and search its lattices, and so does the control.
passes:
  one_stream: &again {model: sat, supervision: sat, adapt: [cmllr], lattices: sat}
  streams_ci: {<<: *again, model: streams_ci}
  streams_cd: {<<: *again, model: streams}
  speaker_ci: {lattices: streams_ci, speaker_streams: {context_dependent: false}}
  speaker_cd: {lattices: streams_cd, speaker_streams: {context_dependent: true}}

comparisons:
  streams_ci: {method: "Articulatory streams, a weight a feature", baseline: one_stream}
  streams_cd: {method: "Articulatory streams, a weight a state", baseline: one_stream}
  speaker_ci:
    method: Articulatory streams, a weight a feature and speaker
    baseline: one_stream
    paper: null
  speaker_cd:
    method: Articulatory streams, a weight a state and speaker
    baseline: one_stream
    paper: null

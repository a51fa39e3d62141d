# @package _global_
# Articulatory streams whose weights learn from the test speakers' true transcripts, as Metze's do.
defaults: [streams, _self_]

passes:
  supervised_ci:
    lattices: streams_ci
    speaker_streams: {context_dependent: false, supervised: true}
  supervised_cd:
    lattices: streams_cd
    speaker_streams: {context_dependent: true, supervised: true}

comparisons:
  supervised_ci:
    method: Articulatory streams, a weight a feature and speaker, supervised
    baseline: one_stream
    paper: "-2% (Metze)"
  supervised_cd:
    method: Articulatory streams, a weight a state and speaker, supervised
    baseline: one_stream
    paper: "-7% (Metze)"

# SRI's for broadcast news: as `sri`, and 2,006 runs of letters such as C_N_N are multiwords too.
defaults: [sri, _self_]

models:
  multiword_trigram: {letter_sequences: 2006}

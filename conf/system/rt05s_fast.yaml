# @package _global_
# ICSI-SRI, RT-05S: the two decoding passes that Figure 1 shades. `system=rt05s` begins with them.
defaults:
  - override /frontend: icsi_sri

segmentation: auto
adaptation: {mllr_classes: phonetic}
lm: {models: {durations: {pause_weight: 0.3}}}
# Adapted models drop words in reverberant speech, so the penalty may be negative.
tuning: {lm_weights: [10, 12, 14, 16, 19], word_penalties: [-1, 0]}

passes:
  first:
    model: sri_tandem_genders
    lm: small
    supervision: phone_loop
    adapt: [gender, mllr]
    search: {beam: 12, max_active: 4000}
  rescored: {lattices: first, rescore: "${lm.rescore}"}
  final:
    model: sri_plp_meetings
    lattices: first
    supervision: rescored
    adapt: [cmllr, mllr]
    search: {beam: 18, lattice_beam: 10}
    rescore: ${lm.rescore}

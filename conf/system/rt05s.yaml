# @package _global_
# ICSI-SRI, RT-05S (Figure 1): an MFCC tier and a PLP tier, which adapt to each other's words and
# are combined twice. The paper's language models are `lm=sri lm.text=FILE`.
defaults:
  - override /frontend: icsi_sri

segmentation: auto
adaptation: {mllr_classes: phonetic}
lm: {models: {durations: {pause_weight: 0.3}}}
# Adapted models drop words in reverberant speech, so the penalty may be negative.
tuning: {lm_weights: [10, 12, 14, 16, 19], word_penalties: [-1, 0]}

passes:
  # Within-word models make lattices, adapted to a phone loop.
  first:
    model: sri_tandem_genders
    lm: small
    supervision: phone_loop
    adapt: [gender, mllr]
    search: {beam: 12, max_active: 4000}
  rescored: {lattices: first, rescore: "${lm.rescore}"}

  # Cross-word models search those lattices. Adapted scores are sharp, so a wide beam is needed
  # to keep competing hypotheses for rescoring and combination.
  plp: &plp
    model: sri_plp_meetings
    lattices: first
    supervision: rescored
    adapt: [cmllr, mllr]
    search: &wide {beam: 18, lattice_beam: 10}
    rescore: ${lm.rescore}
  # The PLP tier also adapts to a phone loop, so its hypotheses stay independent of the MFCC tier's.
  plp_first: {<<: *plp, supervision: phone_loop}
  mfcc: &mfcc {<<: *plp, model: sri_tandem_meetings, supervision: plp_first}
  combined: {combine: [mfcc, plp], method: cnc}

  # The lattices are made again, adapted to the combination.
  regenerated:
    model: sri_tandem_genders
    lm: small
    supervision: combined
    adapt: [gender, cmllr, mllr]
    search: {beam: 14, lattice_beam: 10}
    on_condition: {ihm: {search: {beam: 15, lattice_beam: 11}}}
  within_word: {lattices: regenerated, rescore: "${lm.rescore}"}
  # For distant microphones those lattices miss too many words, so the PLP tier makes its own.
  plp_again:
    <<: *plp
    lattices: null
    supervision: within_word
    search: {beam: 14, lattice_beam: 8}
    on_condition: {ihm: {lattices: regenerated, search: *wide}}
  mfcc_again:
    <<: *mfcc
    lattices: plp_again
    supervision: plp_again
    on_condition: {ihm: {lattices: regenerated}}
  final: {combine: [mfcc_again, plp_again, within_word], method: cnc, confidence: neural}

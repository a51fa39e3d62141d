# @package _global_
# AMIDA, RT-09: the rows of Table 7. M1 is HLDA-PLP, M2 that with MPE, M3 and M4 have stacked and
# split-context bottleneck features. The paper's language models are `lm=amida lm.text=FILE`.
defaults:
  - override /frontend: amida

segmentation: auto
frontend: {whole_meetings: true}

passes:
  # Two unadapted searches. Only the words that they agree on supervise the next.
  first: {model: hlda_plp_mpe, lm: small, search: &quick {beam: 10, max_active: 2000, lattice_beam: 4}}
  m1: {model: hlda_plp, search: *quick}
  m2: {model: hlda_plp_mpe, supervision: [m1, first], adapt: [cmllr], rescore: "${lm.rescore}"}
  m3: {model: amida_m3, supervision: m2, adapt: [cmllr], rescore: "${lm.rescore}"}

  # There is no M4 for distant microphones, so there M3 makes the lattices.
  wide:
    model: amida_m3
    supervision: m3
    adapt: [cmllr, mllr]
    search: {beam: 14, lattice_beam: 8}
    on_condition: {ihm: {model: amida_m4}}
  rescored: {lattices: wide, rescore: "${lm.rescore}"}
  m3_mllr:
    model: amida_m3
    lattices: wide
    supervision: rescored
    adapt: [cmllr, mllr]
    rescore: ${lm.rescore}
  final: {combine: [m3_mllr, rescored, m2], method: cnc, fallback: [m3, wide]}

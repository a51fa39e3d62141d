# @package _global_
# SRI's 2004 broadcast news system (Figure 1): one set of lattices, three adapted PLP models, and
# N-best ROVER. The paper's language models are `lm=sri lm.text=FILE`.
adaptation: {mllr_depth: 2}
models:
  hlda_plp: {features: sri_bn}

passes:
  first: {model: hlda_plp_within_mpe, lm: bigram, search: {beam: 14, lattice_beam: 8}}
  rescored: {lattices: first, rescore: "${lm.rescore}"}

  cross_word_mpe: &adapted
    model: hlda_plp_mpe
    lattices: first
    supervision: rescored
    adapt: [cmllr, mllr]
    rescore: ${lm.rescore}
  cross_word_ml: {<<: *adapted, model: hlda_plp_sat}
  within_word_mpe: {<<: *adapted, model: hlda_plp_within_mpe}

  final:
    combine: [cross_word_mpe, cross_word_ml, within_word_mpe]
    method: nbest_rover
    confidence: neural

# @package _global_
# Ways to combine passes.
# Three front ends on one set of lattices. Each combination is set against `readapted`.
passes:
  readapted: &again {model: sat, lattices: sat, supervision: sat, adapt: [cmllr]}
  plp_cross: {<<: *again, model: sat_plp}
  mvdr_cross: {<<: *again, model: sat_mvdr}
  crossed_back: {<<: *again, supervision: plp_cross}

  consensus: {combine: [readapted]}
  rover: {combine: &three [readapted, plp_cross, mvdr_cross], method: rover}
  nbest_rover: {combine: *three, method: nbest_rover}
  cnc_equal: {combine: *three, weights: [1, 1, 1]}
  cnc: {combine: *three}
  others: {combine: [plp_cross, mvdr_cross]}
  two_tiers: {combine: [readapted, others]}
  neural_confidence: {combine: *three, confidence: neural} # see its NCE beside that of `cnc`

comparisons:
  crossed_back: {method: Cross-adaptation to PLP's words, baseline: readapted, paper: -5% (ISL)}
  consensus: {method: Consensus decoding, baseline: readapted, paper: null}
  rover: {method: ROVER of three front ends, baseline: readapted, paper: null}
  nbest_rover: {method: N-best ROVER of three front ends, baseline: readapted, paper: null}
  cnc_equal: {method: CNC with equal weights, baseline: readapted, paper: null}
  cnc: {method: CNC with tuned weights, baseline: readapted, paper: -7% (Metze)}
  two_tiers: {method: CNC in two tiers, baseline: readapted, paper: null}

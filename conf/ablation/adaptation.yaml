# @package _global_
# Speaker adaptation: kinds of supervision, CMLLR and MLLR, VTLN, and gender.
passes:
  # First passes, searched like `first`.
  loop_cmllr: {model: sat, supervision: phone_loop, adapt: [cmllr], search: "${passes.first.search}"}
  incremental_cmllr: {model: sat, adapt: [incremental_cmllr], search: "${passes.first.search}"}
  incremental_vtln: {model: vtln, adapt: [incremental_vtln], search: "${passes.first.search}"}
  gender: {model: sat_gender, adapt: [gender], search: "${passes.first.search}"}

  # Third passes, within the lattices of `sat`. The control is `cmllr`.
  cmllr: &third {model: sat, lattices: sat, supervision: sat, adapt: [cmllr]}
  cmllr_unweighted: {<<: *third, adaptation: {use_confidence: false}}
  mllr: &mllr {<<: *third, adapt: [cmllr, mllr]}
  mllr_phonetic: {<<: *mllr, adaptation: {mllr_classes: phonetic}}
  intersection: {<<: *mllr, supervision: [sat, incremental_vtln]}

  # Cepstra and their deltas are blocks. LDA mixes them, so there three blocks lose most of the gain.
  deltas_cmllr: &deltas {<<: *third, model: deltas}
  cmllr_blocks: {<<: *deltas, adaptation: {cmllr_blocks: 3}}

comparisons:
  loop_cmllr: {method: CMLLR on a phone loop, baseline: first, paper: null}
  incremental_cmllr: {method: Incremental CMLLR, baseline: first, paper: null}
  incremental_vtln: {method: Incremental VTLN, baseline: first, paper: null}
  gender: {method: Gender-dependent models, baseline: first, paper: null}
  cmllr: {method: Confidence-weighted statistics, baseline: cmllr_unweighted, paper: null}
  cmllr_blocks: {method: Block-diagonal in place of full CMLLR, baseline: deltas_cmllr, paper: null}
  mllr: {method: MLLR with a regression tree, baseline: cmllr, paper: null}
  mllr_phonetic: {method: MLLR with phonetic classes, baseline: cmllr, paper: null}
  intersection: {method: Adapting to the intersection of two outputs, baseline: mllr, paper: null}

# @package _global_
# Unadapted models, all trained on one schedule and searched alike. `stc` is the usual control.
passes:
  deltas: {model: deltas, search: "${quick_search}"}
  no_stc: {model: no_stc, search: "${quick_search}"}
  stc: {model: stc, search: "${quick_search}"}
  hlda: {model: hlda, search: "${quick_search}"}
  plp: {model: plp, search: "${quick_search}"}
  mvdr: {model: mvdr, search: "${quick_search}"}
  voicing: {model: voicing, search: "${quick_search}"}
  vtln: {model: vtln, search: "${quick_search}"}
  narrowband: {model: narrowband, search: "${quick_search}"}
  shift_8ms: # 0.8 of the usual acoustic scale, so that a second of speech is pruned as hard
    model: stc_8ms
    search:
      beam: ${quick_search.beam}
      max_active: ${quick_search.max_active}
      lattice_beam: ${quick_search.lattice_beam}
      acoustic_scale: 0.0667
  grown: {model: grown, search: "${quick_search}"}
  semi_continuous: {model: semi_continuous, search: "${quick_search}"}
  within_word: {model: within_word, search: "${quick_search}"}

comparisons:
  stc: {method: Global STC (MLLT), baseline: no_stc, paper: null}
  hlda: {method: Third deltas with HLDA, baseline: deltas, paper: null}
  plp: {method: PLP, baseline: stc, paper: null}
  mvdr: {method: Warped MVDR cepstra, baseline: stc, paper: null}
  voicing: {method: Voicing features, baseline: stc, paper: null}
  vtln: {method: VTLN by GMM likelihood, baseline: stc, paper: null}
  narrowband: {method: Narrow-band features, baseline: stc, paper: null}
  shift_8ms: {method: Decoding at an 8 ms frame shift, baseline: stc, paper: "about -4% (ISL)"}
  grown:
    method: Incremental growing, before and after STC
    baseline: stc
    paper: "-1% (ISL, for the second growing)"
  semi_continuous: {method: Semi-continuous models, baseline: stc, paper: null}
  within_word: {method: Within-word triphones, baseline: stc, paper: null}

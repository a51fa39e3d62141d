# @package _global_
# Metze's articulatory features (Tables 1 and 2): a SAT model at 8 ms, cross-adapted to a
# telephone-band model, and then streams with weights for each speaker.
passes:
  first: {model: af_sat, lm: small, search: {beam: 10, max_active: 2000, lattice_beam: 4}} # PLAIN
  adapted: {model: af_sat, supervision: first, adapt: [cmllr]}
  telephone: &adapted # SWB
    model: af_telephone_sat
    lattices: adapted
    supervision: adapted
    adapt: [cmllr, mllr]
    rescore: ${lm.rescore}
  baseline: &at_8ms # SAT.8ms
    <<: *adapted
    model: af_sat_8ms
    supervision: telephone
    search: {acoustic_scale: 0.0667}
  cnc: {combine: [baseline, telephone]} # Meeting+SWB CNC

  ci_af: {<<: *at_8ms, model: af_streams_8ms, speaker_streams: {context_dependent: false}}
  cd_af: {<<: *at_8ms, model: af_streams_8ms, speaker_streams: {context_dependent: true}}
  final: {combine: [cd_af, baseline, telephone]}

# @package _global_
# ISL, RT-06S (Table 4, scheme D): an FFT and an MVDR system in each pass, and their confusion
# network combination. Distant microphones have three passes. Headsets have two more, which bring
# in another phone set. The paper's language model is `lm=large lm.text=FILE`.
defaults:
  - override /frontend: isl

segmentation: auto

passes:
  # 1. VTLN models, with incremental adaptation, at 10 ms.
  first: &first
    model: isl_fft
    lm: small
    adapt: [incremental_vtln, incremental_cmllr]
    search: {beam: 11, max_active: 3000, lattice_beam: 4}
  mvdr1: {<<: *first, model: isl_mvdr}
  cnc1: {combine: [first, mvdr1]}

  # 2. The same at 8 ms. Headsets adapt to the other front end's last words. Distant microphones
  # adapt MVDR to the last combination, and then FFT to MVDR.
  mvdr2: &adapted
    model: isl_mvdr_8ms
    supervision: cnc1
    adapt: [cmllr, mllr]
    search: {acoustic_scale: 0.0667}
    rescore: ${lm.rescore}
    on_condition: {ihm: {supervision: first}}
  fft2: {<<: *adapted, model: isl_fft_8ms, supervision: mvdr2, on_condition: {ihm: {supervision: mvdr1}}}
  cnc2: {combine: [fft2, mvdr2]}

  # 3. ML-SAT models.
  mvdr3:
    <<: *adapted
    model: isl_mvdr_sat_8ms
    supervision: cnc2
    on_condition: {ihm: {supervision: fft2}}
  fft3:
    <<: *adapted
    model: isl_fft_sat_8ms
    supervision: mvdr3
    on_condition: {ihm: {supervision: mvdr2}}
  cnc3: {combine: [fft3, mvdr3], only: [ihm]}

  # 4. The other phone set alone.
  syllabic4: &headsets
    <<: *adapted
    only: [ihm]
    model: isl_syllabic_sat_8ms
    lattices: mvdr3
    supervision: cnc3
    on_condition: null
  cnc4: {combine: [cnc3, syllabic4], only: [ihm]}

  # 5. FFT and that phone set, adapted to the combination of passes 3 and 4.
  fft5: {<<: *headsets, model: isl_fft_sat_8ms, lattices: fft3, supervision: cnc4}
  syllabic5: {<<: *headsets, supervision: cnc4}

  final:
    combine: [fft3, mvdr3]
    fallback: [fft2, mvdr2]
    on_condition: {ihm: {combine: [fft5, syllabic5, mvdr3], fallback: [fft3, syllabic4]}}

# The models of the papers' systems: see docs/paper-systems.md. Cross-word models keep the tree of
# `sat`, so they share its graphs, and those trained on lattices take its lattices.

# PLP with VTLN, variance normalisation, third deltas and HLDA, for rt05s, rt09 and bn04.
hlda_plp: {like: hlda, from: sat, features: plp_vtln_cvn}
# Speaker adaptive training, from `hlda_plp`.
hlda_plp_sat: {like: sat_plp, from: hlda_plp}
# MPE, from `hlda_plp_sat`.
hlda_plp_mpe: {like: mpe, from: hlda_plp_sat, lattices_of: sat}

# `hlda_plp_sat` with a within-word tree, for bn04. It needs lattices of its own.
hlda_plp_within: &within {like: sat_plp, from: hlda_plp_sat, keep_tree: false, context: within_word}
# MPE, from `hlda_plp_within`.
hlda_plp_within_mpe: {like: mpe, from: hlda_plp_within}

# ICSI-SRI's MFCCs, with voicing, VTLN and HLDA.
sri_mfcc: {like: hlda, from: sat, features: sri}
# `sri_mfcc` with Tandem/HATS features, and SAT.
sri_tandem:
  like: tandem_hats
  from: sri_mfcc
  mixtures: &sat_mixtures {iterations: 20, realign: [10], mllt: [2, 4], cmllr: [6, 8, 14]}
# `sri_tandem` with a within-word tree.
sri_tandem_within: {<<: *within, from: sri_tandem}
# `sri_tandem_within` with mixtures for each gender.
sri_tandem_genders: {train: gender, from: sri_tandem_within}
# MPE, from `sri_tandem`.
sri_tandem_mpe: {like: mpe, from: sri_tandem, lattices_of: sat}

# `sri_tandem_mpe`, with its networks adapted to meetings.
sri_tandem_networks:
  like: tandem_adapted
  from: sri_tandem_mpe@far
  align_on: null
  on_data:
    in_domain_close: {from: sri_tandem_mpe@close, data: in_domain_close}
# `sri_tandem_networks`, adapted to meetings by ML-MAP, and for headsets by MMI-MAP.
sri_tandem_meetings:
  train: map
  from: sri_tandem_networks
  data: in_domain
  tau: 100 # a small tau would undo MPE
  iterations: 2
  on_data:
    close: &mmi_map
      data: in_domain_close
      then: {criterion: mmi, tau: 100, iterations: 2, lattices_of: sat@close}
# `hlda_plp_mpe`, adapted to meetings by ML-MAP, and for headsets by MMI-MAP.
sri_plp_meetings:
  like: sri_tandem_meetings
  from: hlda_plp_mpe@far
  on_data:
    close: {<<: *mmi_map, from: hlda_plp_mpe@close}

# AMIDA's stacked bottleneck features on `hlda_plp`, with SAT.
amida_sbn: {like: sbn, from: hlda_plp, mixtures: *sat_mixtures}
# fMPE, from `amida_sbn`.
amida_sbn_fmpe: {like: fmpe, from: amida_sbn, lattices_of: sat}
# AMIDA's M3: MPE, from `amida_sbn_fmpe`.
amida_m3: {like: mpe, from: amida_sbn_fmpe, lattices_of: sat}
# AMIDA's split-context bottleneck features on `hlda_plp`, with SAT.
amida_lcrcbn: {like: lcrcbn, from: hlda_plp, mixtures: *sat_mixtures}
# fMPE, from `amida_lcrcbn`.
amida_lcrcbn_fmpe: {like: fmpe, from: amida_lcrcbn, lattices_of: sat}
# AMIDA's M4: MPE, from `amida_lcrcbn_fmpe`.
amida_m4: {like: mpe, from: amida_lcrcbn_fmpe, lattices_of: sat}

# ISL's MFCCs with VTLN, LDA to 42 dimensions, and Gaussians grown before and after the STC.
isl_fft: {like: grown, from: sat, features: vtln, dimension: 42}
# As `isl_fft`, on MVDR cepstra.
isl_mvdr: {like: isl_fft, features: mvdr_vtln}
# Speaker adaptive training, from `isl_fft`.
isl_fft_sat: {like: sat_plp, from: isl_fft}
# Speaker adaptive training, from `isl_mvdr`.
isl_mvdr_sat: {like: sat_plp, from: isl_mvdr}
# `isl_fft` at a frame shift of 8 ms.
isl_fft_8ms: {train: retime, from: isl_fft}
# `isl_mvdr` at a frame shift of 8 ms.
isl_mvdr_8ms: {train: retime, from: isl_mvdr}
# `isl_fft_sat` at a frame shift of 8 ms.
isl_fft_sat_8ms: {train: retime, from: isl_fft_sat}
# `isl_mvdr_sat` at a frame shift of 8 ms.
isl_mvdr_sat_8ms: {train: retime, from: isl_mvdr_sat}

# Monophones in ISL's second phone set, from a flat start.
isl_syllabic_mono: {like: mono, phone_set: syllabic}
# Triphones with VTLN and LDA, from `isl_syllabic_mono`.
isl_syllabic: {like: lda, from: isl_syllabic_mono, features: vtln, dimension: 42}
# Speaker adaptive training, from `isl_syllabic`.
isl_syllabic_sat: {like: sat, from: isl_syllabic}
# `isl_syllabic_sat` at a frame shift of 8 ms.
isl_syllabic_sat_8ms: {train: retime, from: isl_syllabic_sat}

# Metze's MFCCs with VTLN and variance normalisation, LDA to 42 dimensions and an STC.
af_stc: {like: stc, from: sat, features: vtln_cvn, dimension: 42}
# Speaker adaptive training, from `af_stc`.
af_sat: {like: sat_plp, from: af_stc}
# `af_sat` at a frame shift of 8 ms.
af_sat_8ms: {train: retime, from: af_sat}
# `af_sat` and articulatory streams.
af_streams: {like: streams, from: af_sat, lattices_of: sat}
# `af_streams` at a frame shift of 8 ms.
af_streams_8ms: {train: retime, from: af_streams}
# As `af_stc`, on the telephone band and without VTLN.
af_telephone: {like: af_stc, features: narrowband_cvn}
# Speaker adaptive training, from `af_telephone`.
af_telephone_sat: {like: sat_plp, from: af_telephone}

# `sat` at a frame shift of 8 ms.
sat_8ms: {train: retime, from: sat}
# `streams` at a frame shift of 8 ms.
streams_8ms: {train: retime, from: streams}

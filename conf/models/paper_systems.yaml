# The models of the papers' systems: see docs/paper-systems.md. Cross-word models keep the tree of
# `sat`, so they share its graphs, and those trained on lattices take its lattices.

# PLP with VTLN, third deltas and HLDA, for rt05s, rt09 and bn04.
hlda_plp: {like: hlda, from: sat, features: plp_vtln}
hlda_plp_sat: {like: sat_plp, from: hlda_plp}
hlda_plp_mpe: {like: mpe, from: hlda_plp_sat, lattices_of: sat}

# SRI's broadcast news system also has a within-word tree, which needs lattices of its own.
hlda_plp_within: &within {like: sat_plp, from: hlda_plp_sat, keep_tree: false, context: within_word}
hlda_plp_within_mpe: {like: mpe, from: hlda_plp_within}

# ICSI-SRI: MFCCs with voicing, VTLN and HLDA, then Tandem/HATS features.
sri_mfcc: {like: hlda, from: sat, features: sri}
sri_tandem:
  like: tandem_hats
  from: sri_mfcc
  mixtures: &sat_mixtures {iterations: 20, realign: [10], mllt: [2, 4], cmllr: [6, 8, 14]}
sri_tandem_within: {<<: *within, from: sri_tandem}
sri_tandem_genders: {train: gender, from: sri_tandem_within}
sri_tandem_mpe: {like: mpe, from: sri_tandem, lattices_of: sat}

# Its adaptation to meetings: the networks, then ML-MAP, and for headsets MMI-MAP.
sri_tandem_networks:
  like: tandem_adapted
  from: sri_tandem_mpe@far
  align_on: null
  on_data:
    in_domain_close: {from: sri_tandem_mpe@close, data: in_domain_close}
sri_tandem_meetings:
  train: map
  from: sri_tandem_networks
  data: in_domain
  tau: 100 # a small one would undo MPE
  iterations: 2
  on_data:
    close: &mmi_map
      data: in_domain_close
      then: {criterion: mmi, tau: 100, iterations: 2, lattices_of: sat@close}
sri_plp_meetings:
  like: sri_tandem_meetings
  from: hlda_plp_mpe@far
  on_data:
    close: {<<: *mmi_map, from: hlda_plp_mpe@close}

# AMIDA: bottleneck features on HLDA-PLP, fMPE, then MPE.
amida_sbn: {like: sbn, from: hlda_plp, mixtures: *sat_mixtures}
amida_sbn_fmpe: {like: fmpe, from: amida_sbn, lattices_of: sat}
amida_m3: {like: mpe, from: amida_sbn_fmpe, lattices_of: sat}
amida_lcrcbn: {like: lcrcbn, from: hlda_plp, mixtures: *sat_mixtures}
amida_lcrcbn_fmpe: {like: fmpe, from: amida_lcrcbn, lattices_of: sat}
amida_m4: {like: mpe, from: amida_lcrcbn_fmpe, lattices_of: sat}

# ISL: VTLN, LDA to 42 dimensions, Gaussians grown before and after the STC, then ML-SAT.
isl_fft: {like: grown, from: sat, features: vtln, dimension: 42}
isl_mvdr: {like: isl_fft, features: mvdr_vtln}
isl_fft_sat: {like: sat_plp, from: isl_fft}
isl_mvdr_sat: {like: sat_plp, from: isl_mvdr}
isl_fft_8ms: {train: retime, from: isl_fft}
isl_mvdr_8ms: {train: retime, from: isl_mvdr}
isl_fft_sat_8ms: {train: retime, from: isl_fft_sat}
isl_mvdr_sat_8ms: {train: retime, from: isl_mvdr_sat}

# Its second phone set, from a flat start.
isl_syllabic_mono: {like: mono, phone_set: syllabic}
isl_syllabic: {like: lda, from: isl_syllabic_mono, features: vtln, dimension: 42}
isl_syllabic_sat: {like: sat, from: isl_syllabic}
isl_syllabic_sat_8ms: {train: retime, from: isl_syllabic_sat}

# Metze: SAT at 8 ms, without and with articulatory streams.
sat_8ms: {train: retime, from: sat}
streams_8ms: {train: retime, from: streams}

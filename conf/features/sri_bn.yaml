# The PLP front end of SRI's broadcast news system: 24 bands from 94 to 6,438 Hz, VTLN and CVN.
defaults: [plp_vtln_cvn, _self_]
cepstra: {num_mel_bins: 24, low_freq: 94, high_freq: 6438}

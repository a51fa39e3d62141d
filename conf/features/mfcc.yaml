# Kaldi's MFCCs, with C0 in place of energy, and each speaker's mean removed.
cepstra: {sample_frequency: 16000, num_ceps: 13, num_mel_bins: 23}
normalize_variance: false

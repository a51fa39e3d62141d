# Kaldi's high-resolution MFCCs. They keep all 40 cepstra, so a network can undo the DCT.
cepstra: {sample_frequency: 16000, num_ceps: 40, num_mel_bins: 40, high_freq: -400}
normalize_variance: false

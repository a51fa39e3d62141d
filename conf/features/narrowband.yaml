# The telephone band. Wide-band audio is resampled as it is read.
defaults: [mfcc, _self_]
cepstra: {sample_frequency: 8000, low_freq: 125, high_freq: 3800}

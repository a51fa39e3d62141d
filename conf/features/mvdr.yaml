# ISL's second front end: 20 cepstra of the warped MVDR envelope of order 30.
defaults: [mfcc, _self_]
kind: mvdr
cepstra: {num_ceps: 20}

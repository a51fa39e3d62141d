# The MFCC front end of ICSI-SRI's RT-05S system, for a model with `transform: hlda`.
defaults: [mfcc, _self_]
cepstra: {use_energy: true}
normalize_variance: true
voicing: true
vtln: true

# Perceptual linear prediction of order 12, as SRI and AMIDA use.
defaults: [mfcc, _self_]
kind: plp

# MFCCs at a frame shift of 8 ms, in training too.
# To decode a 10 ms model at 8 ms, as ISL does, set a pass's `frame_shift`.
defaults: [mfcc, _self_]
cepstra: {frame_shift: 8}

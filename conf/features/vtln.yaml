# MFCCs warped for each speaker. `features.vtln=true` does that to any kind.
defaults: [mfcc, _self_]
vtln: true

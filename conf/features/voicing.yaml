# MFCCs and two measures of voicing. `features.voicing=true` adds those to any kind.
defaults: [mfcc, _self_]
voicing: true

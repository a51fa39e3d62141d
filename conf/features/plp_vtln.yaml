# PLP, warped for each speaker.
defaults: [plp, _self_]
vtln: true

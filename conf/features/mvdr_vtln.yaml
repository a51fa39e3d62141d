# Cepstra of the MVDR envelope, warped for each speaker.
defaults: [mvdr, _self_]
vtln: true

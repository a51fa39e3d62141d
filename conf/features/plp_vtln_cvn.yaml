# PLP with VTLN, and with each speaker's variance normalised (CVN), as SRI and AMIDA use it.
defaults: [plp_vtln, _self_]
normalize_variance: true

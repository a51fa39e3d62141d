# MFCCs with VTLN, and with each speaker's variance normalised (CVN), as in Metze's system.
defaults: [vtln, _self_]
normalize_variance: true

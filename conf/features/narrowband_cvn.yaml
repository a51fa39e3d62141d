# The telephone band, with each speaker's variance normalised (CVN).
defaults: [narrowband, _self_]
normalize_variance: true

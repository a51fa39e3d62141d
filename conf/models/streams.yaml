# Metze's articulatory streams, with a weight for each feature, or for each feature and state.

# `sat` and articulatory streams, with a weight for each feature.
streams_ci: {train: streams, from: sat, weights: {context_dependent: false}}
# `sat` and articulatory streams, with a weight for each feature and state.
streams: {train: streams, from: sat}

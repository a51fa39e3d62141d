# Metze's articulatory streams, with a weight for each feature, or for each feature and state.
streams_ci: {train: streams, from: sat, weights: {context_dependent: false}}
streams: {train: streams, from: sat}

# MFCCs and, as Tandem features, two layers of a pretrained encoder. Needs the `pretrained` extra.
defaults: [mfcc, _self_]
encoder: {model: facebook/wav2vec2-base-960h, layers: [5, 6], dimension: 32}

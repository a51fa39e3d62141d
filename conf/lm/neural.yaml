# As `large`, and then a neural LM rescores N-best lists. It needs the `pretrained` extra.
defaults: [large, _self_]

rescore: [with_classes, durations, neural]

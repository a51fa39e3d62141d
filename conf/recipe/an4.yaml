# @package _global_
# Under an hour of spelled letters and numbers: the quickest run on real speech.
defaults:
  - override /corpus: an4
  - override /system: ladder

recipe_name: an4
lm: {order: 2}
models:
  mono: {shortest: null, iterations: 20}

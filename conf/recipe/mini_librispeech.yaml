# @package _global_
# Five hours of read speech: monophones, triphones, LDA+MLLT and SAT.
defaults:
  - override /system: ladder

recipe_name: mini_librispeech

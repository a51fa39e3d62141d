# @package _global_
# Five hours of read speech: the ladder from monophones to SAT.
defaults:
  - override /system: ladder

recipe_name: mini_librispeech

# @package _global_
# mini_meetings in miniature, on synthetic voices: no corpus and no download.
defaults:
  - mini_meetings
  - override /corpus: synthetic

recipe_name: demo

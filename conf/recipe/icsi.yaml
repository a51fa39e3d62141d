# @package _global_
# As `ami`, on the ICSI meetings. See egs/icsi/README.md.
defaults:
  - ami
  - _self_
  - override /corpus: icsi

recipe_name: icsi

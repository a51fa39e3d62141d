# @package _global_
# AMIDA on the RT-09 conference meetings. See egs/rt09/README.md.
defaults:
  - common/rt09_training
  - /train_on: [ami]
  - _self_
  - override /corpus: nist_rt
  - override /condition: [ihm, mdm]
  - override /lm: amida
  - override /system: rt09

recipe_name: rt09

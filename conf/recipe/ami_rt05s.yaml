# @package _global_
# ICSI-SRI's RT-05S system and data preparation, trained and tested on AMI. See egs/ami/README.md.
defaults:
  - common/rt05s_training
  - _self_
  - override /corpus: ami
  - override /condition: all
  - override /features: narrowband
  - override /lm: sri
  - override /system: rt05s

recipe_name: ami_rt05s
size: {max_leaves: 5000, max_gaussians: 80000}
data:
  ami_ihm: {condition: ihm}
  ami_sdm: {condition: sdm}

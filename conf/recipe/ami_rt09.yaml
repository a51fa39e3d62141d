# @package _global_
# AMIDA's RT-09 system and data preparation, trained and tested on AMI. See egs/ami/README.md.
defaults:
  - common/rt09_training
  - _self_
  - override /corpus: ami
  - override /condition: [ihm, mdm]
  - override /lm: amida
  - override /system: rt09

recipe_name: ami_rt09
size: {max_leaves: 5000, max_gaussians: 80000}
data:
  ami_ihm: {condition: ihm}
  ami_mdm: {condition: mdm, enhanced: true}

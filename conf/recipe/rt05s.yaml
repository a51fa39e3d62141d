# @package _global_
# ICSI-SRI on the RT-05S conference meetings. See egs/rt05s/README.md.
defaults:
  - common/rt05s_training
  - /train_on: [ami]
  - _self_
  - override /corpus: nist_rt
  - override /condition: all
  - override /features: narrowband
  - override /lm: sri
  - override /system: rt05s

recipe_name: rt05s
corpora:
  # By its date and time, the test meeting AMI_20050204-1206 is ES2008b. The others have its speakers.
  ami: {exclude: [ES2008*]}

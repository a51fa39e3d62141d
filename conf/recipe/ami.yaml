# @package _global_
# AMI in the partition and up to the model size of Kaldi's recipe. See egs/ami/README.md.
defaults:
  - common/full_size
  - /train_on: [fisher]
  - _self_
  - override /corpus: ami
  - override /condition: all
  - override /lm: large

recipe_name: ami
size: {max_leaves: 5000, max_gaussians: 80000}
lm:
  transcripts: [close, fisher_text]

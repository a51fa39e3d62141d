# @package _global_
# CHIL's training lectures, in root/train.
corpora:
  chil: {name: chil, root: null}
data:
  chil_ihm: {corpus: chil, condition: ihm}

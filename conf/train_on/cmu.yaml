# @package _global_
# CMU's meetings, which have only lapel microphones: audio and STM in root/train.
corpora:
  cmu: {name: stm, root: null, options: {plain: ihm}}
data:
  cmu_ihm: {corpus: cmu, condition: ihm}

# @package _global_
# The lectures of the Translingual English Database: audio and STM in root/train.
corpora:
  ted: {name: stm, root: null, options: {plain: ihm}}
data:
  ted_ihm: {corpus: ted, condition: ihm}

# @package _global_
# NIST's training meetings, which have no reader of their own: audio and STM in root/train.
corpora:
  nist: {name: stm, root: null}
data:
  nist_ihm: {corpus: nist, condition: ihm}
  nist_sdm: {corpus: nist, condition: sdm}
  nist_mdm: {corpus: nist, condition: mdm, enhanced: true}

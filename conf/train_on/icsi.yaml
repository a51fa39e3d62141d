# @package _global_
# ICSI's 70 training meetings.
corpora:
  icsi: {name: icsi, root: null}
data:
  icsi_ihm: {corpus: icsi, condition: ihm}
  icsi_sdm: {corpus: icsi, condition: sdm}
  icsi_mdm: {corpus: icsi, condition: mdm, enhanced: true}

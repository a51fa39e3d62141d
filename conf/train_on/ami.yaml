# @package _global_
# The training meetings of AMI's full-corpus-ASR partition.
corpora:
  ami: {name: ami, root: null}
data:
  ami_ihm: {corpus: ami, condition: ihm}
  ami_sdm: {corpus: ami, condition: sdm}
  ami_mdm: {corpus: ami, condition: mdm, enhanced: true}
  ami_text: {corpus: ami, text_only: true}

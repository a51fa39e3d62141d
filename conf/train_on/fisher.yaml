# @package _global_
# Telephone conversations, at 8 kHz.
corpora:
  fisher: {name: fisher, root: null}
data:
  fisher_ihm: {corpus: fisher, condition: ihm}
  fisher_text: {corpus: fisher, text_only: true}

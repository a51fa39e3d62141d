# @package _global_
# SRI's 2004 system on HUB4 broadcast news. See egs/bn/README.md.
defaults:
  - common/full_size
  - _self_
  - override /corpus: broadcast_news
  - override /lm: sri_bn
  - override /system: bn04

recipe_name: bn
size: {leaves: 3000, gaussians: 192000, within_word_leaves: 2500} # for HUB4 alone (Table 5)

corpora: # shows with closed captions, such as TDT's: audio and STM in root/train
  captioned: {name: stm, root: null, options: {plain: ihm}}

data:
  hub4: {condition: ihm}
  captioned: {corpus: captioned}
  flexaligned: {copy_of: captioned, repair: {}, by: lda@hub4}
  close: {mix: [hub4, flexaligned]}
  in_domain_close: {mix: [close]}
  seed: {copy_of: hub4}

lexicon: {phone_set: sri, filled_pause_phones: true}
lm:
  transcripts: [hub4, captioned]

models:
  hlda_plp_within: {leaves: "${size.within_word_leaves}"}

# @package _global_
# ICSI-SRI on the RT-05S lectures: the models of the meetings, with another front end and LM.
defaults:
  - rt05s
  - /train_on: [ted]
  - _self_
  - override /corpus: nist_rt_lectures
  - override /frontend: icsi_sri_lectures

recipe_name: rt05s_lectures
lm:
  transcripts: [in_domain_close, cmu_ihm, fisher_text, bn_text, ted_ihm]

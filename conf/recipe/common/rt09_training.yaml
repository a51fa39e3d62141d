# @package _global_
# AMIDA's training data for RT-09. The recipe that includes this defines ami_ihm and ami_mdm.
defaults:
  - /recipe/common/full_size
  - /train_on: [icsi, nist, cmu, fisher, bn]
  - _self_

data: # Meetings only. Beamformed data loses its overlap, then its least confident 10%.
  close: {mix: [ami_ihm, icsi_ihm, nist_ihm, cmu_ihm]}
  in_domain_close: {mix: [close]}
  in_domain: {mix: [ami_mdm, icsi_mdm, nist_mdm]}
  one_speaker_close: &cut {copy_of: close, remove_overlap: {}, by: sat@close, align_on: close}
  one_speaker: {<<: *cut, copy_of: in_domain}
  far: {copy_of: one_speaker, select: {keep: 0.9}, by: lda}
headsets_of_far: one_speaker_close

lm:
  transcripts: [close, fisher_text, bn_text]

models:
  lda:
    on_data:
      one_speaker: ${models.lda.on_data.far}

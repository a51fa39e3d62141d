# @package _global_
# ICSI-SRI's training data for RT-05S. The recipe that includes this defines ami_ihm and ami_sdm.
defaults:
  - /recipe/common/full_size
  - /train_on: [icsi, nist, cmu, fisher, bn]
  - /features@feature_sets.sri_narrowband: sri
  - /features@feature_sets.plp_vtln_narrowband: plp_vtln_cvn
  - _self_

data:
  in_domain_close: {mix: [ami_ihm, icsi_ihm, nist_ihm]}
  in_domain: {mix: [ami_sdm, icsi_sdm, nist_sdm]}
  close: {mix: [fisher_ihm, in_domain_close]}
  far: {mix: [bn_ihm, in_domain]}
  far_on_headsets: {mix: [bn_ihm, in_domain_close]}
headsets_of_far: far_on_headsets

lm:
  transcripts: [in_domain_close, cmu_ihm, fisher_text, bn_text]

# Headset models are narrow-band, to match Fisher. Distant-microphone models are wide-band.
feature_sets:
  sri_narrowband: &telephone
    cepstra: {sample_frequency: 8000, low_freq: 125, high_freq: 3800}
  plp_vtln_narrowband: *telephone
models:
  lda:
    on_data:
      far: {features: mfcc}
  sri_mfcc:
    on_data:
      close: {features: sri_narrowband}
  hlda_plp:
    on_data:
      close: {features: plp_vtln_narrowband}

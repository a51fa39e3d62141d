# @package _global_
# ICSI-SRI on the RT-05S conference meetings. See egs/rt05s/README.md.
defaults:
  - common/full_size
  - /train_on: [ami, icsi, nist, cmu, fisher, bn]
  - /features@feature_sets.sri_narrowband: sri
  - /features@feature_sets.plp_vtln_narrowband: plp_vtln
  - _self_
  - override /corpus: nist_rt
  - override /condition: all
  - override /features: narrowband
  - override /lm: sri
  - override /system: rt05s

recipe_name: rt05s
corpora:
  # By its date and time, the test meeting AMI_20050204-1206 is ES2008b. The others have its speakers.
  ami: {exclude: [ES2008*]}

data:
  in_domain_close: {mix: [ami_ihm, icsi_ihm, nist_ihm]}
  in_domain: {mix: [ami_sdm, icsi_sdm, nist_sdm]}
  close: {mix: [fisher_ihm, in_domain_close]}
  far: {mix: [bn_ihm, in_domain]}
  far_on_headsets: {mix: [bn_ihm, in_domain_close]}
headsets_of_far: far_on_headsets

lm:
  transcripts: [in_domain_close, cmu_ihm, fisher_text, bn_text]

# Headsets have the telephone band, as Fisher does, and distant microphones the whole one.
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

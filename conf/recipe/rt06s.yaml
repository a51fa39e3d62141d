# @package _global_
# ISL on the RT-06S lectures. See egs/rt06s/README.md.
defaults:
  - common/full_size
  - /train_on: [icsi, nist, ted, chil, ami, cmu, bn]
  - _self_
  - override /corpus: nist_rt_lectures
  - override /condition: all
  - override /lm: large
  - override /system: rt06s

recipe_name: rt06s
size: {leaves: 4000, gaussians: 256000, syllabic_leaves: 3000, syllabic_gaussians: 192000}

data: # CMU's meetings and broadcast news made ISL's acoustic models worse (Table 2)
  close: {mix: [icsi_ihm, nist_ihm, ted_ihm, chil_ihm]}
  far: {mix: [icsi_sdm, nist_sdm]}
  in_domain_close: {mix: [close]}
  in_domain: {mix: [far]}

lm:
  transcripts: [close, ami_text, cmu_ihm, bn_text]

models:
  isl_syllabic_sat: {leaves: "${size.syllabic_leaves}", gaussians: "${size.syllabic_gaussians}"}

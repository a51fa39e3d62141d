# The features that a model may name, whatever the recipe's own are.
defaults:
  - features@feature_sets.hires: hires
  - features@feature_sets.mfcc: mfcc
  - features@feature_sets.mfcc_8ms: mfcc_8ms
  - features@feature_sets.narrowband: narrowband
  - features@feature_sets.narrowband_cvn: narrowband_cvn
  - features@feature_sets.plp: plp
  - features@feature_sets.plp_vtln: plp_vtln
  - features@feature_sets.plp_vtln_cvn: plp_vtln_cvn
  - features@feature_sets.mvdr: mvdr
  - features@feature_sets.mvdr_vtln: mvdr_vtln
  - features@feature_sets.sri: sri
  - features@feature_sets.sri_bn: sri_bn
  - features@feature_sets.ssl: ssl
  - features@feature_sets.voicing: voicing
  - features@feature_sets.vtln: vtln
  - features@feature_sets.vtln_cvn: vtln_cvn

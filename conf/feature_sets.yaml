# The features that a model may name, whatever the recipe's own are.
defaults:
  - features@feature_sets.mfcc: mfcc

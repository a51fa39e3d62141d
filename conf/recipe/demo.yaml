# @package _global_
# mini_meetings in miniature, on synthetic voices: no corpus and no download.
defaults:
  - mini_meetings
  - override /corpus: synthetic

recipe_name: demo
corpus:
  # The test meetings' headsets have crosstalk at this level, so the training speech needs it too.
  # Without it, the sharper adapted model loses more overlapped words than the unadapted one.
  synthetic: {train_crosstalk_db: -18}

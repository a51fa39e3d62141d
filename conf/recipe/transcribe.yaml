# @package _global_
# What `meetrec transcribe` runs. As a recipe, it scores that on your own audio with STM references.
defaults:
  - override /corpus: stm
  - override /frontend: gss
  - override /system: transcribe

recipe_name: transcribe
segmentation: auto
sets: [eval]
frontend: {diarize: {method: neural}}

# @package _global_
# Meetings rendered from Mini LibriSpeech's dev and eval speakers, in rooms unheard in training.
defaults:
  - override /condition: all

recipe_name: mini_meetings
corpus:
  rirs: null # a folder with train/ and test/; without it, rooms are simulated
  meetings: {}
data:
  far: {copy_of: close, rooms: {min_snr_db: 15, max_snr_db: 30}}
models:
  lda:
    on_data:
      far: {from: sat@close, align_on: close}

# @package _global_
# Meetings rendered from Mini LibriSpeech's dev and eval speakers, in rooms unseen in training.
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
  whisper_finetune:
    on_data:
      far:
        align_on: close
        # The copies in rooms have no overlap, so it is simulated.
        finetune: {overlaps: 0.85, epochs: 5, batch: 4, learning_rate: 0.0001, decoder_rate: 0.15}
        original_share: 0.5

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
  # A subset small enough to fine-tune Whisper on a CPU in minutes.
  whisper_close: {copy_of: close, sample: {hours: 3}}
  whisper_far: {copy_of: whisper_close, rooms: "${data.far.rooms}"}
models:
  lda:
    on_data:
      far: {from: sat@close, align_on: close}
  whisper_finetune:
    on_data:
      close: {data: whisper_close}
      far: {data: whisper_far, align_on: whisper_close}

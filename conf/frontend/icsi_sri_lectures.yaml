# ICSI-SRI for lectures: the best distant microphone alone, and all speech as one speaker's.
defaults: [icsi_sri]
enhance: {method: best}
diarize: {num_speakers: 1}

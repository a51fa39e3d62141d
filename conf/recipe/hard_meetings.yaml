# @package _global_
# The system of `meetrec transcribe`, on read speech that takes turns as real meetings do.
defaults:
  - transcribe
  - override /corpus: librispeech
  - override /condition: all

recipe_name: hard_meetings
sets: [dev, eval]
corpus:
  conversations: ??? # a folder with dev/ and eval/, each holding RTTM files and phrases.tsv
  rirs: null # a folder with train/ and test/; without it, rooms are simulated
  meetings: {}

# @package _global_
# As `af`, but as in the paper a speaker's stream weights learn from true transcripts. Each half of
# the speaker's test utterances is rescored with the weights of the other half.
defaults: [af, _self_]

passes:
  ci_af: {speaker_streams: {supervised: true}}
  cd_af: {speaker_streams: {supervised: true}}

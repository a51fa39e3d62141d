# Models that start from a pretrained encoder. See docs/pretrained-models.md.
ctc_finetune:
  train: ctc
  pretrained: facebook/wav2vec2-base-960h
  device: ${device}
  finetune: {units: characters, epochs: 3}

ctc_finetune_pieces:
  like: ctc_finetune
  finetune: {units: sentencepiece}

lda_ssl: {like: lda, from: lda, features: ssl}
lda_ssl_control: {like: lda, from: lda} # as much more training, on cepstra alone

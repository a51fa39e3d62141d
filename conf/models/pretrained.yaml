# Models that start from a pretrained encoder. See docs/pretrained-models.md.

# wav2vec 2.0, fine-tuned by CTC on characters.
ctc_finetune:
  train: ctc
  pretrained: facebook/wav2vec2-base-960h
  device: ${device}
  finetune: {units: characters, epochs: 3}

# wav2vec 2.0, fine-tuned by CTC on SentencePiece units.
ctc_finetune_pieces:
  like: ctc_finetune
  finetune: {units: sentencepiece}

# Whisper, fine-tuned. See docs/whisper-finetuning.md.
whisper_finetune:
  train: whisper
  pretrained: openai/whisper-tiny
  device: ${device}
  finetune: {method: full}

# `lda` trained further on cepstra and a pretrained encoder's features.
lda_ssl: {like: lda, from: lda, features: ssl}
# The control for `lda_ssl`: the same further training, on cepstra alone.
lda_ssl_control: {like: lda, from: lda}

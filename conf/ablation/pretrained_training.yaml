# @package _global_
# Training on top of a pretrained encoder. It runs over the whole training set, which takes hours.
passes:
  lda_ssl_control: {model: lda_ssl_control}
  lda_ssl: {model: lda_ssl}
  ctc_ngram: {pretrained: "${models.ctc_finetune.pretrained}", lm: graph}
  ctc_finetune: {model: ctc_finetune}
  ctc_finetune_pieces: {model: ctc_finetune_pieces}

comparisons:
  lda_ssl: {method: An encoder's layers as Tandem features, baseline: lda_ssl_control, paper: null}
  ctc_finetune: {method: CTC fine-tuning on characters, baseline: ctc_ngram, paper: null}
  ctc_finetune_pieces: {method: CTC fine-tuning on SentencePiece units, baseline: ctc_ngram, paper: null}

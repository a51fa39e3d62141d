# @package _global_
# Pretrained models as they are: alone, with the n-gram, combined, and as supervision.
# They need the `pretrained` extra, and were trained on LibriSpeech or audio books like it.
passes:
  whisper: {pretrained: openai/whisper-small}
  ctc: {pretrained: facebook/wav2vec2-base-960h}
  ctc_ngram: {pretrained: facebook/wav2vec2-base-960h, lm: graph}
  whisper_ctc: {combine: [whisper, ctc_ngram]}
  sat_by_whisper: {model: sat, supervision: whisper, adapt: [cmllr]}
  whisper_ctc_sat: {combine: [whisper, ctc_ngram, sat_by_whisper]}

comparisons:
  ctc_ngram: {method: CTC searched with the n-gram, baseline: ctc, paper: null}
  whisper_ctc: {method: Whisper combined with CTC, baseline: whisper, paper: null}
  sat_by_whisper: {method: CMLLR supervised by Whisper, baseline: sat, paper: null}
  whisper_ctc_sat: {method: A GMM pass added to both, baseline: whisper_ctc, paper: null}

# @package _global_
# Whisper, trained on its own confident words for each set, with no transcripts.
# See docs/whisper-finetuning.md.
passes:
  first: {pretrained: openai/whisper-tiny}
  final:
    self_train: ${passes.first.pretrained}
    supervision: first
    finetune: {epochs: 2, time_masks: 0.1, feature_masks: 0.1}

comparisons:
  final: {method: Whisper trained on recognised words, baseline: first, paper: null}

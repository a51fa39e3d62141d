# @package _global_
# The default of `meetrec transcribe`: a pretrained recogniser.
# It needs the `pretrained` extra, and trains nothing.
passes:
  final: {pretrained: openai/whisper-small}

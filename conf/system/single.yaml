# @package _global_
# One pass with no adaptation.
passes:
  final: {model: "${am}"}

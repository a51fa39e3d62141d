# @package _global_
# A Conformer decodes frames that the mixtures have adapted to each speaker.
models:
  # A small Conformer on the tied states of `sat`.
  conformer:
    train: hybrid
    from: sat
    device: ${device}
    network:
      architecture: {kind: conformer}
      schedule:
        epochs: 12
        batch: 16
        learning_rate: 0.006
        neighbours: 0.3
        augment: {tempo: 0.12, speaker: 0.5, mixing: 0.15, time_masks: 0.03}

passes:
  first: {model: sat, search: {beam: 10, max_active: 2000, lattice_beam: 4}}
  sat: {model: sat, supervision: first, adapt: [cmllr]}
  final: {model: conformer, supervision: sat, adapt: [cmllr]}

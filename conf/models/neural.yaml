# @package _global_
# Networks, sized for five hours of speech and a CPU. See docs/neural-models.md.
models:
  # A hybrid model: a factorised TDNN on the CMLLR features of `sat`.
  tdnnf:
    train: hybrid
    from: sat
    device: ${device}
    network:
      architecture: {kind: tdnnf, layers: 8, hidden: 320, inner: 80, bottleneck: 128, reach: 2}
      schedule:
        epochs: 22
        batch: 48
        learning_rate: 0.009
        weight_decay: 0.08
        neighbours: 0.3
        augment:
          tempo: 0.12
          speaker: 0.5
          mixing: 0.15
          time_masks: 0.03
          feature_masks: 0.02
          dropout: 0.05
    scale: 1.2
    on_data:
      far: {align_on: close}

  # Mixtures on cepstra and the phone posteriors of a perceptron.
  tandem:
    train: neural_features
    from: lda
    device: ${device}
    network:
      architecture: {kind: tandem, hidden: 512, reach: 4}
      schedule: &perceptron
        epochs: 6
        batch: 96
        chunk: 16
        learning_rate: 0.008
        augment: {tempo: 0.1, mixing: 0.1}
    dimension: 25
    mixtures: {keep_tree: true, iterations: 10, mllt: [2, 4]}

  # As `tandem`, with a classifier for each band and a merger (HATS).
  hats:
    like: tandem
    network:
      architecture: {kind: hats, hidden: 512, inner: 20, bands: 15, reach: 25}
      schedule: *perceptron

  # Mixtures on the merged posteriors of `tandem` and `hats`.
  tandem_hats:
    like: tandem
    merged_with: ${models.hats.network}

  # The close-talk `tandem_hats`, with its networks trained further on meetings.
  tandem_adapted:
    train: adapt_networks
    from: tandem_hats@close
    data: in_domain
    align_on: in_domain_close
    device: ${device}
    # A low learning rate: the GMM is not retrained, so the features must not drift.
    schedule: {<<: *perceptron, epochs: 3, learning_rate: 0.001, weight_decay: 0}

  # Mixtures on cepstra and bottleneck features.
  bottleneck:
    like: tandem
    network:
      architecture: {kind: bottleneck, hidden: 512, bottleneck: 30, reach: 15}
    dimension: 30

  # As `bottleneck`, with a network for each half of the context.
  lcrcbn:
    like: bottleneck
    network:
      architecture: {kind: lcrcbn, hidden: 256, inner: 64}

  # As `bottleneck`, with stacked bottleneck networks.
  sbn:
    like: bottleneck
    network:
      architecture: {kind: sbn, hidden: 320, inner: 48, reach: 5}
      schedule: {batch: 32, chunk: 48} # few of a chunk's frames lie at its edges

  # The control for `tandem`: the same GMM training with no neural features.
  tandem_control:
    train: ml
    from: lda
    keep_tree: ${models.tandem.mixtures.keep_tree}
    iterations: ${models.tandem.mixtures.iterations}
    mllt: ${models.tandem.mixtures.mllt}

# @package _global_
# Lattice-free MMI, sized for five hours of speech and a CPU. See docs/chain.md.
models:
  # A chain model: a CNN-TDNN-F that decodes in one pass, at a third of the frame rate.
  chain:
    train: chain
    from: sat
    features: hires
    device: ${device}
    leaves: 1000
    network:
      architecture: {kind: cnn_tdnnf, layers: 8, hidden: 384, inner: 96, bottleneck: 128, reach: 2}
      schedule:
        epochs: 28
        xent_weight: 0.2
        augment:
          speed: 0.12
          warp: 0.05
          volume_db: 5
          noise: 0.2
          min_snr_db: 15
          max_snr_db: 35
          time_masks: 0.06
          band_masks: 0.12
          dropout: 0.05

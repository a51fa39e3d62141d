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
    on_data:
      # Starts from the close-talk model, with the headsets' alignments. `rooms` is the share of
      # chunks that use reverberated headset audio in place of the distant microphone.
      far:
        from: chain@close
        align_on: close
        aligner: sat@close
        network:
          architecture: null
          schedule:
            epochs: 9
            learning_rate: 0.006
            augment:
              rooms: 0.75
              noise: 0.8
              babble: 0.1
              min_snr_db: 10
              max_snr_db: 30
              time_masks: 0.03
              band_masks: 0.08

  # The close-talk `chain`, trained further on meetings, whose headsets it aligns itself.
  chain_adapted:
    train: chain
    from: chain@close
    data: in_domain
    align_on: in_domain_close
    device: ${device}
    network:
      schedule:
        epochs: 6
        learning_rate: 0.003
        xent_weight: 0.2
        augment: {speed: 0.12, warp: 0.05, volume_db: 5, time_masks: 0.03, band_masks: 0.08}
    on_data:
      close: {data: in_domain_close}

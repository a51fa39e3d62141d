# Delay-and-sum beamforming alone, as in BeamformIt.
defaults: [default]
enhance: {method: delay_sum}

# BeamformIt's kind of delay-and-sum, alone.
defaults: [default]
enhance: {method: delay_sum}

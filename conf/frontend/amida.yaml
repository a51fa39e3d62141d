# AMIDA, RT-09: Wiener filtering, delay-and-sum, BIC with delays, an MLP for crosstalk.
defaults: [default]
enhance: {method: delay_sum, wiener: true}
enhance_single: true
headsets: {method: mlp}
diarize: {overlap: false}

# ICSI-SRI, RT-05S: Wiener filtering, delay-and-sum, pseudo-speakers, the energy rule.
defaults: [default]
enhance: {method: delay_sum, wiener: true}
enhance_single: true
headsets: {method: energy}
diarize: {method: pseudo}

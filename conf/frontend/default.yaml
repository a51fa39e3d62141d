# The best that needs no separation: dereverberation, then delay-and-sum.
enhance: {method: wpe_delay_sum}
headsets: {method: energy, max_length: 30}
diarize: {method: bic, max_length: 30}

# WPE dereverberation, then delay-and-sum: the best front end without source separation.
enhance: {method: wpe_delay_sum}
headsets: {method: energy, max_length: 30}
diarize: {method: bic, max_length: 30}

# ISL, RT-06S: channels chosen by SNR, and its three steps for headsets.
defaults: [default]
enhance: {method: select}
headsets: {method: isl}
diarize: {overlap: false}

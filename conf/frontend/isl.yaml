# ISL, RT-06S: channels chosen by SNR, and its three-stage headset segmenter.
defaults: [default]
enhance: {method: select}
headsets: {method: isl}
diarize: {overlap: false}

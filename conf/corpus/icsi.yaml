# The ICSI meeting corpus: its audio, and MRT or NXT transcripts, anywhere below root.
name: icsi
root: null
screen: true

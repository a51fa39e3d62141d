# The AMI meeting corpus: its audio and its manual annotations, anywhere below root.
name: ami
root: null
screen: true

# CMU's AN4: spelled letters and numbers.
name: an4
root: null
lexicon: "**/an4.dic"

name: an4
root: null
lexicon: "**/an4.dic"

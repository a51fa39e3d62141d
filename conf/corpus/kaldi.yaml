# Kaldi data folders: root/{train,dev,eval}, or those named by corpus.options.train, ...
name: kaldi
root: null
lexicon: lang/*lexicon.txt
lm: lang/*.arpa*

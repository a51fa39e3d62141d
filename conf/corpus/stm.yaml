# Your own audio with STM transcripts, in root/{train,dev,eval}.
name: stm
root: null
lexicon: lang/*lexicon.txt
lm: lang/*.arpa*

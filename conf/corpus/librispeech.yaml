# LibriSpeech, or Mini LibriSpeech: read audio books.
name: librispeech
root: null
url: https://www.openslr.org/resources/31 # Mini LibriSpeech, fetched when there is no root
lexicon: lang/*lexicon.txt
lm: lang/*.arpa*

# Lhotse manifests in root: recordings with supervisions, or cuts. See docs/lhotse.md.
name: lhotse
root: null
lexicon: lang/*lexicon.txt
lm: lang/*.arpa*

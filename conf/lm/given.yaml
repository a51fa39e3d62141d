# The corpus's own LM, or else a trigram of the training transcripts.
path: null
order: 3

# The corpus's own LM, or else a trigram of the training transcripts.
path: null
order: 3
rescore: [] # what the last pass of a system is rescored with

# The corpus's own LM, or else a trigram of the training transcripts.
# The other choices start from this file, and change `models` and `rescore`.
path: null
order: 3
text: null # raw text for the other choices, a sentence a line: a file or a list
documents: null # a folder of documents, of which those closest to the transcripts are used
heldout: null # the text that sets mixture weights; by default dev's transcripts
rescore: [] # what the last pass of a system is rescored with

models:
  given: {make: given}
  graph: {like: given}
  small: {like: graph} # for first passes
  bigram: {like: small}
  neural: {make: neural}
  durations: {make: durations}

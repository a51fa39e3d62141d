# A vocabulary, lexicon and LMs built from lm.text and the training transcripts. The graph holds a
# pruned 4-gram. Lattices are rescored with the unpruned one, interpolated with a class 5-gram, and
# then with a duration model.
defaults: [given, _self_]

rescore: [with_classes, durations]
models:
  fourgram: {make: ngram, order: 4}
  graph: {make: prune, of: fourgram, size: 400000}
  whole_bigram: {like: fourgram, order: 2}
  bigram: {like: graph, of: whole_bigram, size: 300000}
  classes: {make: classes, order: 5, classes: 200}
  with_classes: {make: mix, of: [fourgram, classes]}

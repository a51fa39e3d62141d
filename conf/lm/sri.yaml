# SRI's: a multiword bigram to make lattices, a multiword trigram to search, and for rescoring a
# word 4-gram interpolated with a class 5-gram, which stands in for the SuperARV model.
defaults: [large, _self_]

models:
  fourgram: {vocabulary: 60000}
  classes: {vocabulary: 60000}
  multiword_trigram: {make: ngram, order: 3, vocabulary: 60000, multiwords: 1389}
  whole_bigram: {like: multiword_trigram}
  graph: {of: multiword_trigram, pronunciations: {prune_below: 0.3}}
  small: {like: bigram}

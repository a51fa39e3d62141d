# An open vocabulary: the graph's words are SentencePiece units, which are joined in hypotheses.
defaults: [given, _self_]

rescore: [unit_fivegram]
models:
  unit_fivegram: {make: ngram, order: 5, cutoffs: [0, 0, 0, 1], units: {size: 10000}}
  graph: {make: prune, of: unit_fivegram, size: 150000}
  whole_bigram: {like: unit_fivegram, order: 2}
  bigram: {like: graph, of: whole_bigram}

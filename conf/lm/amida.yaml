# AMIDA's two graphs: a 7-gram of 6,000 words for the first pass, and a 4-gram of 50,000.
defaults: [large, _self_]

models:
  fourgram: {vocabulary: 50000}
  classes: {vocabulary: 50000}
  sevengram: {make: ngram, order: 7, vocabulary: 6000, cutoffs: [0, 0, 0, 1]}
  small: {of: sevengram, size: 200000}

# @package _global_
# Multiwords, against plain words in a trigram of the same size.
# Run it with `lm=sri lm.text=FILE`, so that `first` searches the multiword trigram.
lm:
  models:
    multiword_trigram: {make: ngram, order: 3, vocabulary: 60000, multiwords: 1389}
    word_trigram: {like: multiword_trigram, multiwords: 0}
    plain: {like: graph, of: word_trigram}
    whole: {like: graph, split_multiwords: false}

passes:
  plain: &quick {model: sat, lm: plain, search: "${passes.first.search}"}
  whole: {<<: *quick, lm: whole}
  plain_rescored: {lattices: plain, rescore: [fourgram]}
  whole_rescored: {lattices: whole, rescore: [fourgram]}
  first_rescored: {lattices: first, rescore: [fourgram]}

comparisons:
  first: {method: Multiwords in parts, baseline: plain, paper: null}
  whole: {method: Whole multiwords, baseline: plain, paper: null}
  first_rescored: {method: "Multiwords in parts, rescored", baseline: plain_rescored, paper: null}
  whole_rescored: {method: "Whole multiwords, rescored", baseline: plain_rescored, paper: null}

# @package _global_
# Language models and rescoring.
# Run it with `lm=large lm.text=FILE`, so that `first` and `sat` search that choice's graph.
lm:
  models:
    weighed: {like: graph, pronunciations: {prune_below: 0.3}}
    sevengram: {make: ngram, order: 7, vocabulary: 6000, cutoffs: [0, 0, 0, 1]}
    pruned_sevengram: {make: prune, of: sevengram, size: 200000}
    multiword_bigram: {make: ngram, order: 2, multiwords: 1389}
    pruned_multiwords: {like: bigram, of: multiword_bigram}
    unit_fivegram: {make: ngram, order: 5, cutoffs: [0, 0, 0, 1], units: {size: 10000}}
    pruned_units: {make: prune, of: unit_fivegram, size: 150000}

passes:
  given_first: {model: sat, lm: given, search: "${passes.first.search}"}
  given: {model: sat, lm: given, supervision: given_first, adapt: [cmllr]}
  fourgram: {lattices: sat, rescore: [fourgram]}
  classes: {lattices: sat, rescore: [with_classes]}
  durations: {lattices: fourgram, rescore: [durations]}
  neural_lm: {lattices: fourgram, rescore: [neural]}
  unweighed: {model: sat, lattices: sat, supervision: first, adapt: [cmllr]}
  pronunciations: {model: sat, lm: weighed, lattices: sat, supervision: first, adapt: [cmllr]}
  sevengram: {model: sat, lm: pruned_sevengram, search: "${passes.first.search}"}
  bigram: {model: sat, lm: bigram, search: "${passes.first.search}"}
  multiwords: {model: sat, lm: pruned_multiwords, search: "${passes.first.search}"}
  units: {model: sat, lm: pruned_units, search: "${passes.first.search}"}

comparisons:
  sat: {method: Own lexicon and pruned 4-gram, baseline: given, paper: null}
  fourgram: {method: Rescoring with the whole 4-gram, baseline: sat, paper: null}
  classes: {method: Class 5-gram, baseline: fourgram, paper: null}
  durations: {method: Duration models, baseline: fourgram, paper: null}
  neural_lm: {method: Neural N-best rescoring, baseline: fourgram, paper: null}
  pronunciations: {method: Pronunciation probabilities, baseline: unweighed, paper: null}
  sevengram: {method: "7-gram of 6,000 words", baseline: first, paper: "+3% (AMIDA)"}
  multiwords: {method: Multiwords in a bigram, baseline: bigram, paper: null}
  units: {method: SentencePiece units, baseline: first, paper: null}

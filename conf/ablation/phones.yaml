# @package _global_
# Training from a flat start to LDA+MLLT in each phone set.
models:
  # `mono` in SRI's phone set.
  mono_sri: {like: mono, phone_set: sri}
  # `tri` in SRI's phone set.
  tri_sri: {like: tri, from: mono_sri}
  # `lda` in SRI's phone set.
  lda_sri: {like: lda, from: tri_sri}
  # `tri` in the syllabic phone set.
  tri_syllabic: {like: tri, from: isl_syllabic_mono}
  # `lda` in the syllabic phone set.
  lda_syllabic: {like: lda, from: tri_syllabic}

passes:
  cmu_phones: {model: lda, search: "${quick_search}"}
  sri_phones: {model: lda_sri, search: "${quick_search}"}
  syllabic_phones: {model: lda_syllabic, search: "${quick_search}"}

comparisons:
  sri_phones: {method: "SRI's phone set", baseline: cmu_phones, paper: null}
  syllabic_phones: {method: The phone set with syllabic consonants, baseline: cmu_phones, paper: null}

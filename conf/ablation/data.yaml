# @package _global_
# Training data with errors or overlap.
# A tenth of the training words are made wrong, as in captions, and then
# repaired or filtered out. Overlap is removed from the meetings that a model is adapted to, which
# changes nothing in a corpus that has none.
data:
  captions: {copy_of: close, corrupt: {rate: 0.1}}
  # The aligning model's Gaussians are trained on the captions, and not on the true transcripts.
  repaired: {copy_of: captions, repair: {}, by: captions}
  confident: {copy_of: captions, select: {keep: 0.9}, by: captions}
  clear_close: &clear
    {copy_of: in_domain_close, remove_overlap: {}, by: sat@close, align_on: in_domain_close}
  clear: {<<: *clear, copy_of: in_domain}

models:
  # Trained on transcripts with errors. It keeps the tree of `lda`, and so shares its graph.
  captions:
    {train: ml, from: lda@close, data: captions, keep_tree: true, iterations: 12, realign: [5, 9]}
  # As `captions`, on the repaired transcripts.
  repaired: {like: captions, data: repaired}
  # As `captions`, without the segments of lowest confidence.
  confident: {like: captions, data: confident}
  # As `map`, on meetings with their overlap removed.
  map_clear: {like: map, data: clear, align_on: clear_close, on_data: {close: {data: clear_close}}}

passes:
  captions: {model: captions, search: "${quick_search}"}
  repaired: {model: repaired, search: "${quick_search}"}
  confident: {model: confident, search: "${quick_search}"}
  with_overlap: &again {model: map, supervision: sat, adapt: [cmllr], lattices: sat}
  without_overlap: {<<: *again, model: map_clear}

comparisons:
  repaired: {method: Flexible alignment of captions, baseline: captions, paper: "-2 to -6% (SRI)"}
  confident:
    method: The 90% of captioned segments with most confidence
    baseline: captions
    paper: "-1% (AMIDA)"
  without_overlap: {method: Removal of overlapped speech, baseline: with_overlap, paper: null}

# @package _global_
# For mini_meetings with condition=sdm: networks trained on clean speech are adapted to meetings,
# with the mixtures as they were, and with MAP after them, as in the paper's system.
models:
  # As `tandem_adapted`, with its features standardised again on the meetings.
  tandem_standardized: {like: tandem_adapted, standardize: true}
  # The close-talk `tandem_hats`, adapted to meetings by ML-MAP alone.
  tandem_map: {like: map, from: tandem_hats@close}
  # ML-MAP, from `tandem_adapted`.
  tandem_adapted_map: {like: map, from: tandem_adapted}

passes:
  tandem_clean: {model: tandem_hats@close, search: "${quick_search}"}
  tandem_adapted: {model: tandem_adapted, search: "${quick_search}"}
  tandem_standardized: {model: tandem_standardized, search: "${quick_search}"}
  tandem_map: {model: tandem_map, search: "${quick_search}"}
  tandem_adapted_map: {model: tandem_adapted_map, search: "${quick_search}"}

comparisons:
  tandem_adapted:
    method: "Tandem and HATS networks adapted, clean mixtures"
    baseline: tandem_clean
    paper: "-1% (ICSI-SRI, MDM)"
  tandem_standardized:
    method: "The same, with the features standardised again"
    baseline: tandem_clean
    paper: null
  tandem_adapted_map:
    method: Tandem and HATS networks adapted, before MAP
    baseline: tandem_map
    paper: "-3% (ICSI-SRI, IHM)"

# @package _global_
# For mini_meetings with condition=sdm: networks trained on clean speech meet the meeting rooms.
passes:
  tandem_clean: {model: tandem_hats@close, search: "${quick_search}"}
  tandem_adapted: {model: tandem_adapted, search: "${quick_search}"}

comparisons:
  tandem_adapted: {method: Tandem and HATS networks adapted, baseline: tandem_clean, paper: -6% (ICSI-SRI)}

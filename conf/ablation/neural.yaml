# @package _global_
# Neural features and the hybrid model.
# The features are compared without speaker adaptation, on one tree and one graph.
passes:
  tandem_control: {model: tandem_control, search: "${quick_search}"}
  tandem: {model: tandem, search: "${quick_search}"}
  hats: {model: hats, search: "${quick_search}"}
  tandem_hats: {model: tandem_hats, search: "${quick_search}"}
  bottleneck: {model: bottleneck, search: "${quick_search}"}
  lcrcbn: {model: lcrcbn, search: "${quick_search}"}
  sbn: {model: sbn, search: "${quick_search}"}
  tdnnf_control: {model: sat, supervision: sat, adapt: [cmllr]}
  tdnnf: {model: tdnnf, supervision: sat, adapt: [cmllr]}

comparisons:
  tandem: {method: Tandem features, baseline: tandem_control, paper: null}
  hats: {method: HATS features, baseline: tandem_control, paper: null}
  tandem_hats: {method: Tandem and HATS merged, baseline: tandem_control, paper: -10% (ICSI-SRI)}
  bottleneck: {method: Bottleneck features, baseline: tandem_control, paper: -12% (AMIDA)}
  lcrcbn: {method: Split-context bottleneck (LCRCBN), baseline: tandem_control, paper: -15% (AMIDA)}
  sbn: {method: Stacked bottleneck (SBN), baseline: tandem_control, paper: -18% (AMIDA)}
  tdnnf: {method: Hybrid TDNN-F, baseline: tdnnf_control, paper: null}

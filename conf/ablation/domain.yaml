# @package _global_
# For a corpus of meetings: models of clean and of telephone-band speech, before and after MAP.
# The clean model and `map` are each decoded in two passes of their own.
passes:
  clean_first: &first {model: sat@close, search: {beam: 10, max_active: 2000, lattice_beam: 4}}
  clean: &search
    {model: sat@close, supervision: clean_first, adapt: [cmllr], search: "${quick_search}"}
  map_first: {<<: *first, model: map}
  map: {<<: *search, model: map, supervision: map_first}

  # The rest adapt to the words of `map` and search its lattices, as do their controls.
  map_again: &again {model: map, supervision: map, adapt: [cmllr], lattices: map}
  mmi_map: {<<: *again, model: mmi_map}
  mpe_map: {<<: *again, model: mpe_map}
  telephone: {<<: *again, model: sat_narrowband@close}
  telephone_map: {<<: *again, model: telephone_map}

comparisons:
  map: {method: ML-MAP from clean speech, baseline: clean, paper: "-6% (ICSI-SRI, MDM)"}
  mmi_map: {method: MMI-MAP, baseline: map_again, paper: "-1% (ICSI-SRI, IHM)"}
  mpe_map: {method: MPE-MAP, baseline: map_again, paper: null}
  telephone_map:
    method: ML-MAP from telephone-band speech
    baseline: telephone
    paper: "-6% (ICSI-SRI, MDM)"

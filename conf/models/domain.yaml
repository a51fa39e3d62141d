# A close-talk model of another domain, adapted to meetings: to their distant microphone with the
# headsets' alignments, or in a close-talk condition to the headsets themselves.

# The close-talk `sat`, adapted to meetings by ML-MAP.
map:
  train: map
  from: sat@close
  data: in_domain
  align_on: in_domain_close
  tau: 60 # with 10, the Gaussians overfit the few training speakers and rooms
  mllr_depth: 6
  on_data: &headsets
    close: {data: in_domain_close}

# As `map`, and then MMI-MAP.
mmi_map:
  like: map
  then: {criterion: mmi, tau: 100}
  on_data: *headsets

# As `map`, and then MPE-MAP.
mpe_map:
  like: map
  then: {criterion: mpe}
  on_data: *headsets

# A telephone-band SAT model, adapted to meetings by ML-MAP.
telephone_map:
  like: map
  from: sat_narrowband@close
  on_data: *headsets

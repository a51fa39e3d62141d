# The lectures of the same evaluations.
defaults: [nist_rt, _self_]
options: {domain: lectmtg}

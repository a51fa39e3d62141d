# Every key and group of an experiment. A recipe comes last, so it may change any of them.
defaults:
  - _self_
  - corpus: librispeech
  - condition: ihm
  - frontend: default
  - features: mfcc
  - feature_sets
  - models: [maximum_likelihood, features, adaptation, discriminative, domain, neural, chain, streams, pretrained, paper_systems]
  - lm: given
  - search: beam
  - system: two_pass
  - executor: local
  - recipe: ???

exp_dir: exp/${recipe_name}
store: null # the cache of steps: exp_dir/store, unless runs are to share one
dry_run: false # only list the steps, with estimates of their cost
force: null # models or passes to compute again, with all that follows them
until: null # a model or pass to stop at
sets: [dev, eval]
tune_on: dev # or null, to tune no weights
unlabelled: [] # audio, Kaldi folders or Lhotse manifests to decode too, with no transcripts
segmentation: ref # ref, auto, another diariser's RTTM, or a list of these
am: sat # the system's main acoustic model: a name under `models`, or a model folder
device: auto # where networks train and decode: cpu, cuda, or auto

inference: # how a step decodes on GPUs; on the CPU it uses the executor's workers
  device: ${device}
  precision: auto # or float32
  processes: 1 # a GPU for each
  nodes: 1
  threads: 4 # of each process, which read audio and search

corpora: {} # more to train on, besides `corpus`

data: # training sets
  close: {condition: ihm}
  far: {condition: sdm}
  in_domain: {condition: sdm, meetings: true}
  in_domain_close: {condition: ihm, meetings: true}

lexicon:
  path: null # by default the corpus's own, or else CMUdict

adaptation: {}
tuning: {}
comparisons: {} # pass: {method, baseline, paper}, for a table of what each method brings

scoring:
  glm: null
  style: null # kaldi: as Kaldi's AMI recipe scores
  overlap_limit: 4 # for distant microphones with automatic segments

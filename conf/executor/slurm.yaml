# Batch jobs of a Slurm cluster.
defaults:
  - batch/common@_here_
  - _self_

kind: slurm
request: [] # cores and memory are always asked for
gpu_request: ["--gres=gpu:{gpus}"]

# Batch jobs of a PBS cluster.
defaults:
  - batch/common@_here_
  - _self_

kind: pbs
request: ["-l select=1:ncpus={cores}:mem={memory_gb}gb"]
gpu_request: ["-l select=1:ncpus={cores}:mem={memory_gb}gb:ngpus={gpus}"]

# Batch jobs of a Grid Engine cluster.
defaults:
  - batch/common@_here_
  - _self_

kind: sge
request: ["-pe smp {cores}", "-l mem_free={memory_gb}G"] # each site has its own names for these
gpu_request: ["-pe smp {cores}", "-l mem_free={memory_gb}G", "-l gpu={gpus}"]

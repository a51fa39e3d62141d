jobs: 4 # kept in the queue while there are tasks
cores: 4 # of each job
core_memory_gb: 4
walltime: "12:00:00" # a job that ends is replaced
queue: null
gpu_queue: null # by default `queue`
directives: [] # more lines for every job's header, such as an account
setup: [] # shell lines that run before the worker, such as `module load`
host: null # this machine, as the nodes reach it; by default its host name
interface: null # the workers' network, such as ib0; by default that of each node's host name

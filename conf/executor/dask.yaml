# The workers of a Dask scheduler that is already running.
kind: dask
address: null # of a running scheduler: tcp://HOST:PORT

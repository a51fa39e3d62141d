kind: dask
address: null # of a running scheduler: tcp://HOST:PORT

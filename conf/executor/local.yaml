workers: null # all cores

# Processes on this machine.
workers: null # all cores

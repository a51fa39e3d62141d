# The best path by k2's pruned intersection. It is slower, and its lattices hold one path.
defaults: [beam]
engine: k2

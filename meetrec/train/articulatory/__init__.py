"""Articulatory streams (Metze): the estimation of their detectors and of their weights.

Their steps are in `pipeline/steps/articulatory_*`. `pipeline/plan/trainers/streams` plans the one
for `train: streams`, and `pipeline/plan/articulatory` the one for `speaker_streams`. The scorer is
in `hmm/streams`, because stored models refer to it by that name.
"""

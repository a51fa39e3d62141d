"""The jobs that give a set's features."""

from meetrec.features.extraction import FeatureOptions
from meetrec.pipeline.step import Job
from meetrec.pipeline.steps.features import extract_features


def features_of(segments: Job, options: FeatureOptions, training: Job) -> Job:
    """`training` is the set that the model of these features was trained on."""
    return extract_features(f"features of {segments.label}", segments=segments, options=options)

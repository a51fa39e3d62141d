"""The jobs that give a set's features."""

from dataclasses import replace

from meetrec.features.extraction import FeatureOptions
from meetrec.features.vtln import search_cepstra
from meetrec.pipeline.step import Job
from meetrec.pipeline.steps.features import extract_features
from meetrec.pipeline.steps.vtln import estimate_warps, train_warp_model


def warps_of(segments: Job, options: FeatureOptions, training: Job) -> Job:
    """A stored model brings its own GMM; for any other, one is trained on `training`."""
    model = options.warp_model or train_warp_model(
        f"VTLN model of {training.label}",
        segments=training,
        cepstra=search_cepstra(options.cepstra),
    )
    return estimate_warps(f"VTLN warps of {segments.label}", segments=segments, model=model)


def features_of(segments: Job, options: FeatureOptions, training: Job) -> Job:
    """`training` is the set that the model of these features was trained on."""
    return extract_features(
        f"features of {segments.label}",
        segments=segments,
        options=replace(options, warp_model=None),
        warps=warps_of(segments, options, training) if options.vtln else None,
    )

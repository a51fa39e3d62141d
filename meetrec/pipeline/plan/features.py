"""The jobs that give a set's features."""

from dataclasses import replace

from meetrec.features.extraction import FeatureOptions
from meetrec.features.vtln import search_cepstra
from meetrec.neural.options import Hardware
from meetrec.pipeline.options import folder_or_hub_name
from meetrec.pipeline.plan.data import DataPlan
from meetrec.pipeline.step import Job
from meetrec.pipeline.steps.encoder import append_encoder, train_encoder_klt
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


def features_of(
    segments: Job,
    options: FeatureOptions,
    training: Job,
    data: DataPlan | None = None,
    hardware: Hardware | None = None,
) -> Job:
    """`training` is the set that the GMM which selects VTLN warps is trained on."""
    plain = replace(options, warp_model=None, encoder_klt=None)
    cepstra = extract_features(
        f"features of {segments.label}",
        segments=segments,
        options=replace(plain, encoder=None),
        warps=warps_of(segments, options, training) if options.vtln else None,
    )
    if not options.encoder:
        return cepstra
    model = folder_or_hub_name(options.encoder.model, "features.encoder.model")
    # All sets share one KLT, so that a model can be trained further on another set.
    klt = options.encoder_klt or train_encoder_klt(
        "KLT of the encoder",
        segments=data.training_set("close") if data else training,
        model=model,
        options=options.encoder,
    )
    label = f"encoder features of {segments.label}"
    return append_encoder(
        label, features=cepstra, model=model, options=plain, klt=klt, hardware=hardware
    )

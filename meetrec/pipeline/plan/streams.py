"""The job that gives each speaker of a pass their own stream weights."""

from dataclasses import replace
from typing import Any

from meetrec.errors import MeetrecError
from meetrec.pipeline.options import build
from meetrec.pipeline.plan.request import Lattices, PassRequest
from meetrec.pipeline.step import Job
from meetrec.pipeline.steps.decoding import decode
from meetrec.pipeline.steps.retiming import retime_model
from meetrec.pipeline.steps.streams import reweigh_streams, train_streams
from meetrec.train.stream_weights import WeightOptions


def plan_speaker_streams(
    request: PassRequest, lattices: Lattices, section: Any, weights: Job
) -> Lattices:
    """`weights` were tuned for `lattices`."""
    key, search = f"passes.{request.name}.speaker_streams", lattices.job
    model = lattices.aligned_by(key).job
    model = model.arguments["model"] if model.step is retime_model else model
    trained = model.step is train_streams or "folder" in model.arguments
    if search.step is not decode or search.arguments["incremental"] or not trained:
        raise MeetrecError(
            f"{key} needs the lattices of a plain search by a `train: streams` model"
        )
    job = reweigh_streams(
        f"stream weights of {request.label}",
        **{name: search.arguments[name] for name in ("features", "model", "adaptation")},
        lattices=search,
        weights=weights,
        options=build(WeightOptions, section, key),
    )
    return replace(lattices, job=job)

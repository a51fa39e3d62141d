"""The job that gives each speaker of a pass their own stream weights."""

from dataclasses import replace

from meetrec.errors import MeetrecError
from meetrec.pipeline.plan.request import Lattices, PassRequest
from meetrec.pipeline.step import Job
from meetrec.pipeline.steps.streams import reweigh_streams
from meetrec.train.stream_weights import WeightOptions


def plan_speaker_streams(
    request: PassRequest, lattices: Lattices, options: WeightOptions, weights: Job
) -> Lattices:
    """`weights` were tuned for `lattices`."""
    key, scoring = f"passes.{request.name}.speaker_streams", lattices.scored_by
    if not lattices.aligned_by(key).has_streams or scoring is None:
        raise MeetrecError(
            f"{key} needs the lattices of a plain search by a `train: streams` model"
        )
    job = reweigh_streams(
        f"stream weights of {request.label}",
        **vars(scoring),
        lattices=lattices.job,
        weights=weights,
        options=options,
    )
    return replace(lattices, job=job, scored_by=None)

"""The job that gives each speaker of a pass their own stream weights."""

from dataclasses import replace

from meetrec.errors import MeetrecError, warn_once
from meetrec.pipeline.plan.request import Lattices, PassRequest
from meetrec.pipeline.step import Job
from meetrec.pipeline.steps.articulatory_adaptation import SpeakerWeightOptions, reweigh_streams
from meetrec.train.articulatory.weights import WeightOptions


def _search_files(request: PassRequest, lattices: Lattices, key: str) -> dict[str, Job]:
    if request.test.segmentation != "ref" or request.test.reference is None:
        raise MeetrecError(f"{key}.supervised needs segmentation=ref, and sets with transcripts")
    warn_once(f"{key} learns from the test speakers' true words, unlike the other passes")
    assert lattices.lexicon
    return {"lexicon": lattices.lexicon}


def plan_speaker_streams(
    request: PassRequest, lattices: Lattices, options: SpeakerWeightOptions, weights: Job
) -> Lattices:
    """`weights` were tuned for `lattices`."""
    key, scoring = f"passes.{request.name}.speaker_streams", lattices.scored_by
    if not lattices.aligned_by(key).has_streams or scoring is None:
        raise MeetrecError(
            f"{key} needs the lattices of a plain search by a `train: streams` model"
        )
    own = dict(vars(options))
    job = reweigh_streams(
        f"stream weights of {request.label}",
        **vars(scoring),
        lattices=lattices.job,
        weights=weights,
        supervised_with=_search_files(request, lattices, key) if own.pop("supervised") else None,
        options=WeightOptions(**own),
    )
    return replace(lattices, job=job, scored_by=None)

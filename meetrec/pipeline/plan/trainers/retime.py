"""No training: the parent at another frame shift, with its context kept as long as it was."""

from dataclasses import dataclass, replace

from meetrec.errors import MeetrecError
from meetrec.pipeline.plan.models import PlannedModel, Training
from meetrec.pipeline.steps.retiming import retime_model


@dataclass(frozen=True)
class Options:
    frame_shift: float = 8.0  # ms

    def __post_init__(self) -> None:
        if not 1 <= self.frame_shift <= 100:
            raise MeetrecError("frame_shift must be from 1 to 100 ms")


def plan(training: Training, options: Options) -> PlannedModel:
    parent, shift = training.parent, options.frame_shift
    if parent is None or parent.features != training.features:
        raise MeetrecError(f"models.{training.name}: give `from`, and no other `features`")
    job = retime_model(f"model {training.name}", model=parent.job, frame_shift=shift)
    cepstra = replace(parent.features.cepstra, frame_shift=shift)
    features = replace(parent.features, cepstra=cepstra)
    return parent.with_job(job, features=features, has_streams=parent.has_streams)

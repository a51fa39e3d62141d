"""A network scores the parent's tied states. The parent's mixtures stay, to align and to adapt."""

from dataclasses import dataclass

from meetrec.errors import MeetrecError
from meetrec.neural.options import Hardware
from meetrec.pipeline.plan.models import PlannedModel, Training
from meetrec.pipeline.plan.networks import NetworkConfig, plan_network, training_data
from meetrec.pipeline.steps.networks import make_hybrid


@dataclass(frozen=True, kw_only=True)
class Options(Hardware):
    network: NetworkConfig
    prior_scale: float = 1.0  # of the log prior that is subtracted from a state's log posterior
    scale: float = 1.0  # multiplies the scores, to suit the beams and LM weights

    def __post_init__(self) -> None:
        super().__post_init__()
        if (shape := self.network.architecture).gives != "scores":
            raise MeetrecError(f"{shape.kind} gives {shape.gives}, and no scores of tied states")
        if not (self.scale > 0 and self.prior_scale >= 0):
            raise MeetrecError("scale must be above 0, and prior_scale at least 0")


def plan(training: Training, options: Options) -> PlannedModel:
    models, parent = training.plan, training.kept_parent
    data = training_data(training) | {"adaptations": models.alignments(parent, training.data)}
    if close := training.config.align_on:
        # The parent as trained on that set aligns it best; its labels are moved to this tree.
        aligner = models.model(str(training.config.parent), close)
        data |= {"alignments": models.alignments(aligner, close), "aligner": aligner.job}
    job = make_hybrid(
        f"model {training.name}",
        parent=parent.job,
        network=plan_network(training, options.network, data, options),
        prior_scale=options.prior_scale,
        scale=options.scale,
    )
    return parent.with_job(job)

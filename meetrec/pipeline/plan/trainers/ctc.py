"""A pretrained encoder, fine-tuned by CTC. It needs no lexicon, alignments or parent."""

from dataclasses import dataclass, field

from meetrec.errors import MeetrecError
from meetrec.neural.options import Hardware
from meetrec.pipeline.options import folder_or_hub_name
from meetrec.pipeline.plan.models import PlannedModel, Training
from meetrec.pipeline.plan.networks import hardware_of
from meetrec.pipeline.steps.finetuning import finetune_ctc
from meetrec.pretrained.finetuning import FinetuneOptions


@dataclass(frozen=True, kw_only=True)
class Options(Hardware):
    pretrained: str  # the model to start from: a name on the hub, or a folder
    finetune: FinetuneOptions = field(default_factory=FinetuneOptions)


def plan(training: Training, options: Options) -> PlannedModel:
    name = training.name
    if training.parent:
        raise MeetrecError(f"models.{name} starts from its `pretrained`, and takes no `from`")
    job = finetune_ctc(
        f"model {name}",
        segments=training.plan.data.training_set(training.data),
        model=folder_or_hub_name(options.pretrained, f"models.{name}.pretrained"),
        options=options.finetune,
        hardware=hardware_of(options),
    )
    return PlannedModel(name, job, job, job, None, training.features, is_ctc=True)

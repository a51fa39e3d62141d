"""A pass by Whisper after it has been trained on what earlier passes recognised in the same set."""

from dataclasses import dataclass, field, replace
from typing import Any

from meetrec.components.kinds import declares
from meetrec.errors import MeetrecError
from meetrec.neural.options import Hardware
from meetrec.pipeline.options import build
from meetrec.pipeline.plan.pretrained import WhisperConfig, plan_whisper
from meetrec.pipeline.plan.request import Lattices, PassRequest
from meetrec.pipeline.plan.whisper_training import check_training, trainable_whisper
from meetrec.pipeline.steps.finetuning import finetune_whisper
from meetrec.pipeline.steps.whisper_labels import WordSelection, label_recognized
from meetrec.pretrained.whisper_targets import WhisperFinetuneOptions


@dataclass(frozen=True, kw_only=True)
class SelfTrainingConfig(WhisperConfig):
    self_train: str  # the model that it starts from, named as for `pretrained`
    supervision: tuple[str, ...]  # passes: the words are the first one's, and the others must agree
    select: WordSelection = field(default_factory=WordSelection)
    finetune: WhisperFinetuneOptions = field(default_factory=WhisperFinetuneOptions)
    hardware: dict[str, Any] = field(default_factory=dict)  # a model's `device`, `processes`, ...

    def __post_init__(self) -> None:
        super().__post_init__()
        if not self.supervision:
            raise MeetrecError("name at least one pass as its `supervision`")


@declares(shorthand="self_train")
def plan_self_training(request: PassRequest, options: SelfTrainingConfig) -> Lattices:
    """Whisper, fine-tuned on the confident or agreed words of earlier passes on this set."""
    key, test, models = f"passes.{request.name}", request.test, request.models
    data = models.data.conditions[test.condition].data
    model = trainable_whisper(models, options.self_train, data, f"{key}.self_train")
    section = {"device": request.config["device"]} | options.hardware
    hardware = build(Hardware, section, f"{key}.hardware")
    check_training(options.finetune, hardware, options, key)
    # This costs nothing if the system has the same pass by the model as it was.
    before = plan_whisper(replace(request, name=f"{request.name} unadapted"), model, options)
    labels = label_recognized(
        f"labels of {request.label}",
        segments=test.segments,
        hearing=before.job.arguments["hearings"][0],
        # Calibrated confidences would have seen the transcripts of dev.
        supervision=[request.earlier(name).raw_words for name in options.supervision],
        options=options.select,
    )
    adapted = finetune_whisper(
        f"model of {request.label}",
        segments=test.segments,
        labels=labels,
        model=model,
        options=options.finetune,
        hardware=hardware,
        language=options.language,
    )
    return replace(plan_whisper(request, adapted, options), adapted_model=adapted)

"""Whisper, fine-tuned on a training set. It needs no lexicon or alignments."""

from dataclasses import dataclass, field, replace

from meetrec.checks import check_range
from meetrec.errors import MeetrecError
from meetrec.neural.options import Hardware
from meetrec.pipeline.plan.models import PlannedModel, Training
from meetrec.pipeline.plan.networks import hardware_of
from meetrec.pipeline.plan.whisper_training import check_training, trainable_whisper
from meetrec.pipeline.steps.finetuning import finetune_whisper, interpolate_whisper
from meetrec.pipeline.steps.whisper import hear_windows
from meetrec.pipeline.steps.whisper_labels import label_transcribed
from meetrec.pretrained.languages import ENGLISH
from meetrec.pretrained.whisper import WhisperOptions
from meetrec.pretrained.whisper_targets import WhisperFinetuneOptions


@dataclass(frozen=True, kw_only=True)
class Options(Hardware):
    pretrained: str  # the model to start from: a name on the hub, a folder, or one under `models`
    language: str = ENGLISH  # of the training set
    finetune: WhisperFinetuneOptions = field(default_factory=WhisperFinetuneOptions)
    original_share: float = 0.0  # of the starting model's weights, averaged in after training

    def __post_init__(self) -> None:
        super().__post_init__()
        check_range("original_share", self.original_share, 0, 1)


def plan(training: Training, options: Options) -> PlannedModel:
    name, models, key = training.name, training.plan, f"models.{training.name}"
    if training.parent:
        raise MeetrecError(f"{key} starts from its `pretrained`, and takes no `from`")
    model = trainable_whisper(models, options.pretrained, training.data, f"{key}.pretrained")
    search = WhisperOptions(beam=1, verbatim=False, fallback=False, language=options.language)
    check_training(options.finetune, options, search, key)
    decoded_name = training.config.align_on or training.data
    segments, decoded_set = map(models.data.training_set, (training.data, decoded_name))
    decoding = hear_windows(
        f"case and punctuation of train {decoded_name}",
        segments=decoded_set,
        model=model,
        options=search,
        text=None,
        hardware=models.inference,
    )
    labels = label_transcribed(
        f"labels of {name}", segments=segments, hearing=decoding, heard_set=decoded_set
    )
    job = finetune_whisper(
        f"model {name}",
        segments=segments,
        labels=labels,
        model=model,
        options=options.finetune,
        hardware=hardware_of(options),
        language=search.language,
    )
    if share := options.original_share:
        job = interpolate_whisper(
            f"interpolated model {name}", finetuned=job, original=model, original_share=share
        )
    planned = PlannedModel(name, job, job, job, None, training.features)
    per_speaker = options.finetune.overlaps > 0
    return replace(planned, whisper_language=search.language, decodes_per_speaker=per_speaker)

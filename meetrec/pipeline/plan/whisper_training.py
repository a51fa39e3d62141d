"""What the plans of Whisper's fine-tuning and self-training share."""

from meetrec.errors import MeetrecError
from meetrec.formats.scripts import is_unspaced
from meetrec.neural.options import Hardware
from meetrec.pipeline.plan.models import ModelPlan
from meetrec.pipeline.plan.pretrained import find_model_or_trained
from meetrec.pipeline.step import Job, Source
from meetrec.pretrained.hub import CTRANSLATE2_WEIGHTS, require, weight_files
from meetrec.pretrained.whisper import WhisperOptions
from meetrec.pretrained.whisper_targets import WhisperFinetuneOptions


def trainable_whisper(models: ModelPlan, name: str, data: str, key: str) -> str | Source | Job:
    """A name on the hub, a folder, or one of the recipe's models as trained on `data`."""
    model, kind = find_model_or_trained(models, name, data, key)
    if kind != "whisper":
        raise MeetrecError(f"{key}: {name} is not a Whisper model")
    if isinstance(model, Source) and weight_files(model.path) == [model.path / CTRANSLATE2_WEIGHTS]:
        raise MeetrecError(f"{key}: {name} is in CTranslate2's form; training needs transformers'")
    return model


def check_training(
    options: WhisperFinetuneOptions, hardware: Hardware, search: WhisperOptions, key: str
) -> None:
    """Check the options now, since decoding for the labels can take hours."""
    if search.translate:
        raise MeetrecError(f"{key}: Whisper is trained on transcripts only, so cannot `translate`")
    if is_unspaced(search.language):
        raise MeetrecError(f"{key}: training needs a language with spaces between its words")
    if options.method == "lora":
        require("peft")
    if options.batch < hardware.processes:
        raise MeetrecError(f"{key}: finetune.batch must have a window for each of the processes")

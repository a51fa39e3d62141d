"""Fine-tuning pretrained models: an encoder into a CTC model, and Whisper."""

from collections import Counter
from collections.abc import Sequence
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any

from meetrec.errors import MeetrecError
from meetrec.formats.files import write_json
from meetrec.neural.options import Hardware
from meetrec.pipeline.data import Utterance, utterances_of
from meetrec.pipeline.ranks import train_on
from meetrec.pipeline.step import Context, step
from meetrec.pipeline.steps.whisper import read_piece
from meetrec.pipeline.steps.whisper_labels import load_windows, turns_by_voice
from meetrec.pretrained.ctc import Alphabet, frame_count
from meetrec.pretrained.finetuning import FinetuneOptions, new_alphabet, transcript_units
from meetrec.pretrained.hub import RATE, model_files, model_kind
from meetrec.pretrained.languages import ENGLISH
from meetrec.pretrained.whisper_targets import Targets, WhisperFinetuneOptions

_FEWEST_FRAMES = 12  # a SpecAugment time mask is ten frames long


def _finetune(examples: Sequence[tuple[Utterance, list[int]]], **arguments: Any) -> Any:
    from meetrec.neural.ctc_training import Example, finetune

    own = [Example(each.read, units, each.duration) for each, units in examples]
    return finetune(examples=own, **arguments)


def _fault(utterance: Utterance, units: list[int], longest: float) -> str | None:
    if utterance.duration > longest:
        return f"longer than {longest:g} s"
    needed = len(units) + sum(a == b for a, b in pairwise(units))  # CTC's blank between repeats
    if frame_count(int(utterance.duration * RATE)) < max(needed, _FEWEST_FRAMES):
        return "too short for its units"
    return None


@step(version=2, parallel=True)
def finetune_ctc(
    context: Context,
    segments: Path,
    model: str | Path,
    options: FinetuneOptions,
    hardware: Hardware,
) -> None:
    """Its folder is a model in transformers' form, which `pretrained:` and `--model` take too."""
    source, utterances = model_files(model), utterances_of(segments)
    old = Alphabet.load(source) if model_kind(source) == "ctc" else None
    new = new_alphabet(Counter(w for each in utterances for w in each.text.split()), options, old)
    examples, left_out = [], []
    for each in utterances:
        if (units := transcript_units(each.text, new)) is None:
            left_out.append(f"{each.id} has a word that cannot be spelt")
        elif fault := _fault(each, units, options.longest):
            left_out.append(f"{each.id} is {fault}")
        else:
            examples.append((each, units))
    if not examples:
        raise MeetrecError(f"no utterance is left to train on: {left_out[0]}")
    summary = f"left out {len(left_out):,} of {len(utterances):,} utterances"
    context.list_in("left_out.txt", left_out, summary)
    given = {"source": source, "out": context.out, "alphabets": (new, old), "options": options}
    train = partial(_finetune, examples, **given, hardware=hardware, label=context.label)
    history = train_on(context, hardware, context.scratch / "checkpoint.npz", train)
    write_json(context.out / "history.json", history)


def _finetune_whisper(
    source: Path, labels: Path, segments: Path, language: str, **arguments: Any
) -> tuple[Any, list[str]]:
    """The history, and the windows whose text is too long for the decoder."""
    from meetrec.neural.whisper_training import finetune

    targets, windows, too_long = Targets(source, language), [], []
    for line, window in enumerate(load_windows(labels, segments), 1):
        if targets.fits(window):
            windows.append(window)
        else:
            too_long.append(f"line {line} of the labels' text.txt")
    if not windows:
        raise MeetrecError(f"the text of every window is over {targets.positions} tokens")
    if arguments["options"].overlaps:
        arguments["voices"] = turns_by_voice(windows, segments)
    history = finetune(source, windows=windows, read=read_piece, targets=targets, **arguments)
    return history, too_long


@step(version=1, parallel=True)
def finetune_whisper(
    context: Context,
    segments: Path,
    labels: Path,
    model: str | Path,
    options: WhisperFinetuneOptions,
    hardware: Hardware,
    language: str = ENGLISH,
) -> None:
    """Its folder is a model in transformers' form, which `pretrained:` and `--model` take too."""
    given = {"out": context.out, "options": options, "hardware": hardware, "label": context.label}
    train = partial(_finetune_whisper, model_files(model), labels, segments, language, **given)
    history, too_long = train_on(context, hardware, context.scratch / "checkpoint.npz", train)
    summary = f"left out {len(too_long):,} windows with more tokens than the decoder can hold"
    context.list_in("left_out.txt", too_long, summary)
    write_json(context.out / "history.json", history)


def _interpolate(*arguments: Any) -> None:
    from meetrec.neural.whisper_training import interpolate

    interpolate(*arguments)


@step(version=1, parallel=True)
def interpolate_whisper(
    context: Context, finetuned: Path, original: str | Path, original_share: float
) -> None:
    """A step of its own, so that another share needs no new training."""
    context.sum(_interpolate, [finetuned], model_files(original), original_share, context.out)

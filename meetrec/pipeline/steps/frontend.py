"""The front end, run on each recording of a test set.

Audio steps write <recording>/audio.json, which names a file for all speakers or one for each.
Segmenting steps write turns.rttm, in which a headset's turns have its number as their channel.
"""

from collections import defaultdict
from dataclasses import replace
from pathlib import Path
from typing import Any
from urllib.parse import quote

from meetrec.data_prep.manifests import channel_sources
from meetrec.formats.audio import Source
from meetrec.formats.files import write_json
from meetrec.formats.rttm import SpeakerTurn, read_rttm, write_rttm
from meetrec.frontend.diarize import DiarizeOptions, diarize
from meetrec.frontend.enhance import EnhanceOptions, enhance
from meetrec.frontend.headsets import HeadsetOptions, segment_headsets, train_crosstalk_model
from meetrec.frontend.separate import SeparateOptions, separate
from meetrec.pipeline.step import Context, step
from meetrec.pipeline.steps.corpus import manifest_folder, recordings_of, supervisions_of

Recording = dict[str, Any]


def audio_folder(step_folder: Path, recording: str) -> Path:
    return step_folder / f"recording-{quote(recording, safe='')}"


def _sources(recording: Recording) -> list[Source]:
    return list(channel_sources(recording).values())


def _enhance(recording: Recording, out: Path, options: EnhanceOptions) -> None:
    folder = audio_folder(out, recording["id"])
    report = enhance(_sources(recording), folder / "all.wav", options)
    write_json(folder / "audio.json", {"all": "all.wav", "left_out": report.left_out})


@step(version=2, parallel=True)
def enhance_audio(
    context: Context, corpus: Path, subset: str, condition: str, options: EnhanceOptions
) -> None:
    recordings = recordings_of(manifest_folder(corpus, subset, condition))
    context.map(_enhance, recordings, context.out, options)


def _separate(
    item: tuple[Recording, list[SpeakerTurn]], out: Path, options: SeparateOptions
) -> None:
    recording, turns = item
    folder = audio_folder(out, recording["id"])
    files = separate(_sources(recording), turns, folder, options)
    write_json(folder / "audio.json", {"speakers": {who: file.name for who, file in files.items()}})


@step(version=2, parallel=True)
def separate_audio(
    context: Context,
    corpus: Path,
    subset: str,
    condition: str,
    turns: Path | None,
    options: SeparateOptions,
) -> None:
    """Guided by `turns`, or else by the reference."""
    folder, guides = manifest_folder(corpus, subset, condition), defaultdict(list)
    for turn in read_rttm(turns / "turns.rttm" if turns else folder / "ref.rttm"):
        guides[turn.recording].append(turn)
    items = [(recording, guides[recording["id"]]) for recording in recordings_of(folder)]
    context.map(_separate, items, context.out, options)


def _diarize(recording: Recording, options: DiarizeOptions) -> list[SpeakerTurn]:
    return diarize(_sources(recording), recording["id"], options)


@step(version=4, parallel=True)
def diarize_meetings(
    context: Context, corpus: Path, subset: str, condition: str, options: DiarizeOptions
) -> None:
    found = context.map(
        _diarize, recordings_of(manifest_folder(corpus, subset, condition)), options
    )
    write_rttm(context.out / "turns.rttm", [turn for turns in found for turn in turns])


def _find_wearers(recording: Recording, options: HeadsetOptions, model: Path | None) -> list:
    found = segment_headsets(_sources(recording), recording["id"], options, model)
    pairs = zip(channel_sources(recording), found, strict=True)
    return [replace(turn, channel=str(headset)) for headset, turns in pairs for turn in turns]


@step(version=1, parallel=True)
def segment_wearers(
    context: Context,
    corpus: Path,
    subset: str,
    condition: str,
    options: HeadsetOptions,
    model: Path | None,
) -> None:
    recordings = recordings_of(manifest_folder(corpus, subset, condition))
    found = context.map(_find_wearers, recordings, options, model and model / "crosstalk.npz")
    write_rttm(context.out / "turns.rttm", [turn for turns in found for turn in turns])


@step(version=1)
def train_crosstalk(context: Context, corpus: Path) -> None:
    folder, spoken = manifest_folder(corpus, "train", "ihm"), defaultdict(list)
    for entry in supervisions_of(folder):
        span = entry["start"], entry["start"] + entry["duration"]
        turn = SpeakerTurn(entry["recording_id"], "1", *span, entry["speaker"])
        spoken[entry["recording_id"], entry["channel"]].append(turn)
    meetings = [
        (_sources(each), [spoken[each["id"], headset] for headset in channel_sources(each)])
        for each in recordings_of(folder)
        if len(channel_sources(each)) > 1
    ]
    train_crosstalk_model(meetings, context.out / "crosstalk.npz")

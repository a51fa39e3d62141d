"""The utterances to train on or to recognise: from the references, or from the front end."""

import json
import math
from collections import Counter, defaultdict
from dataclasses import replace
from pathlib import Path

from meetrec.data_prep.finding import FFMPEG_SUFFIXES, VIDEO_SUFFIXES
from meetrec.data_prep.manifests import channel_sources
from meetrec.formats.audio import audio_info, write_audio
from meetrec.formats.files import read_json
from meetrec.formats.rttm import read_rttm
from meetrec.formats.text import read_lines
from meetrec.formats.uem import read_uem
from meetrec.pipeline.data import Shard, Utterance, write_set
from meetrec.pipeline.options import as_list
from meetrec.pipeline.step import Context, step
from meetrec.pipeline.steps.corpus import manifest_folder, recordings_of, supervisions_of
from meetrec.pipeline.steps.frontend import audio_folder

_SLOW_TO_DECODE = (".ogg", ".opus", ".sph", *FFMPEG_SUFFIXES, *VIDEO_SUFFIXES)


def is_slow_to_decode(audio: str) -> bool:
    return audio.lower().endswith(_SLOW_TO_DECODE)


def _decompress(shard: Shard) -> None:
    """Decode compressed audio once, since every kind of feature will read it again."""
    utterances = list(shard.utterances)
    for index, utterance in enumerate(utterances):
        if is_slow_to_decode(utterance.audio):
            path = shard.file("") / f"{index}.wav"
            rate = min(audio_info(utterance.audio).rate, 16000)
            write_audio(path, utterance.read(rate).clip(-1, 1), rate)  # lossy codecs overshoot
            utterances[index] = replace(utterance, audio=str(path), channel=0, offset=0.0)
    shard.write(shard.folder, utterances)


def _in_frontend_output(utterance: Utterance, audio: Path | None) -> Utterance:
    """The utterance in the front end's output: a file for each speaker, or one for all."""
    if audio is None:
        return utterance
    folder = audio_folder(audio, utterance.recording)
    files = read_json(folder / "audio.json")
    name = files.get("all") or files["speakers"][utterance.speaker]
    return replace(utterance, audio=str(folder / name), channel=0)


@step(version=1, parallel=True)
def reference_segments(
    context: Context, corpus: Path, subset: str, condition: str, audio: Path | None = None
) -> None:
    folder = manifest_folder(corpus, subset, condition)
    sources = {entry["id"]: channel_sources(entry) for entry in recordings_of(folder)}
    supervisions = supervisions_of(folder)
    segments_in = Counter(entry["recording_id"] for entry in supervisions)
    utterances = []
    for entry in supervisions:
        recording, speaker, start = entry["recording_id"], entry["speaker"], entry["start"]
        channel = as_list(entry["channel"])[0]
        path, index = sources[recording][channel]
        # Someone who attends two meetings has another microphone in each.
        cluster = speaker if segments_in[recording] == 1 else f"{recording}/{speaker}"
        utterance = Utterance(
            entry["id"],
            recording,
            speaker,
            cluster,
            start,
            end=start + entry["duration"],
            audio=str(path),
            channel=index,
            offset=start,
            text=entry["text"],
            headset=channel if condition == "ihm" else None,
        )
        utterances.append(_in_frontend_output(utterance, audio))
    context.map(_decompress, write_set(context.out, utterances))


@step(version=1, parallel=True)
def automatic_segments(
    context: Context,
    corpus: Path,
    subset: str,
    condition: str,
    turns: Path,
    audio: Path | None,
    whole: bool | None = None,
) -> None:
    """Of the references only the UEM is read, which an evaluation gives to every system.

    With `whole`, the turns outside its regions are kept too.
    """
    folder, regions = manifest_folder(corpus, subset, condition), defaultdict(list)
    sources = {entry["id"]: channel_sources(entry) for entry in recordings_of(folder)}
    for region in read_uem(folder / "ref.uem"):
        regions[region.recording].append(region)
    if whole:
        regions.update({n: [replace(own[0], start=0, end=math.inf)] for n, own in regions.items()})
    utterances: list[Utterance] = []
    for turn in read_rttm(turns / "turns.rttm"):
        headset = int(turn.channel) if condition == "ihm" else None
        path, index = sources[turn.recording][headset or min(sources[turn.recording])]
        for region in regions[turn.recording]:
            if (start := max(turn.start, region.start)) < (end := min(turn.end, region.end)):
                name = f"{turn.speaker}-{len(utterances):06}"
                who = turn.recording, turn.speaker, turn.speaker
                utterance = Utterance(name, *who, start, end, str(path), index, start, "", headset)
                utterances.append(_in_frontend_output(utterance, audio))
    context.map(_decompress, write_set(context.out, utterances))


@step(version=1, parallel=True)
def listed_segments(context: Context, listing: Path) -> None:
    """Each line is a list in JSON, which starts with the fields of an Utterance."""
    utterances = [Utterance(**json.loads(line)[0]) for _, line in read_lines(listing)]
    context.map(_decompress, write_set(context.out, utterances))

"""Transcribing one meeting: the steps of a recipe, on audio that has no references."""

import logging
import os
import re
from collections.abc import Iterator, Mapping, Sequence
from itertools import chain
from pathlib import Path
from typing import Any

from meetrec.checks import check_count
from meetrec.errors import MeetrecError
from meetrec.formats.audio import Pick, audio_info, open_channels, track_sources
from meetrec.formats.files import read_json
from meetrec.formats.names import meeting_id
from meetrec.formats.outputs import user_outputs
from meetrec.formats.pipes import stored_at
from meetrec.formats.rttm import SpeakerTurn
from meetrec.frontend.condition import Judgement, judge_channels
from meetrec.frontend.diarize import DiarizeOptions
from meetrec.frontend.headsets import open_headsets
from meetrec.frontend.outside_turns import turns_of
from meetrec.lexicon.normalize import normalize_for_scoring
from meetrec.pipeline.data import Utterance, utterances_of
from meetrec.pipeline.hypotheses import NIST_CHANNEL, load_hypotheses
from meetrec.pipeline.local_run import run_locally
from meetrec.pipeline.plan.request import PlannedPass
from meetrec.pipeline.plan.transcription import plan_transcription, transcription_config
from meetrec.pipeline.step import Source
from meetrec.pipeline.steps.recording import PLAYBACK, describe_recording, encode_playback
from meetrec.pipeline.steps.whisper import WRITTEN
from meetrec.pipeline.store import Store
from meetrec.placement import check_device
from meetrec.pretrained.words import WrittenWord, phrases
from meetrec.report.transcript import SUFFIXES, Segment, write_transcript

_LONGEST_NAME = 100  # bytes
_log = logging.getLogger(__name__)

Paths = str | Path | Sequence[str | Path]


def _listed(paths: Paths) -> list[str | Path]:
    return [paths] if isinstance(paths, str | Path) else list(paths)


def transcribe(
    audio: Paths,
    out: str | Path,
    *,
    condition: str | None = None,
    name: str | None = None,
    speakers: int | None = None,
    model: Paths = (),
    text: Paths = (),
    lm: str | Path | None = None,
    workers: int | None = None,
    device: str = "auto",
    track: int | None = None,
    min_speakers: int | None = None,
    max_speakers: int | None = None,
    speaker_models: str | Path | None = None,
    voices: str | Path | None = None,
    rttm: str | Path | None = None,
) -> list[Segment]:
    """Write the transcript's files in the folder `out`, and return its segments in order of time.

    The arguments are those of `meetrec transcribe`. The work is done in new processes, so a
    script must call this under `if __name__ == "__main__":`.
    """
    files, texts, folder = [Path(p) for p in _listed(audio)], _listed(text), Path(out)
    if workers is not None:
        check_count("workers", workers)
    check_device(device)
    if speakers is not None:
        check_count("speakers", speakers)
    channels = judge_channels(track_sources(files, track), condition)
    if condition is None and len(files) == audio_info(files[0]).channels == 1:
        _log.info("chose the condition sdm: %s", channels.reason)
    condition, picks = channels.condition, _picks(channels, files)
    name = meeting_id(files, name)
    if "/" in name or len(os.fsencode(name)) > _LONGEST_NAME or not name.isprintable():
        raise MeetrecError(f"{name!r} cannot name the files; choose a plain, short --name")
    if folder.exists() and not folder.is_dir():
        raise MeetrecError(f"{folder}: --out must be a folder")
    names = [folder / f"{name}{suffix}" for suffix in SUFFIXES]
    outputs = user_outputs(names, files, also_read=[*texts, lm, rttm], part=track)

    store, models = Store(folder / "store"), [str(each) for each in _listed(model)]
    language = [Path(each) for each in texts], Path(lm) if lm else None
    config = transcription_config(condition, models, *language, store.root)
    config["inference"]["device"] = device
    counts = {"num_speakers": speakers, "min_speakers": min_speakers, "max_speakers": max_speakers}
    paths = {"speaker_models": speaker_models, "voices": voices, "rttm": rttm}
    config["frontend"]["diarize"] |= _diarizer_options(counts | paths, condition, name)
    sources = [Source(file.resolve(), by_place=True) for file in files]
    recording = describe_recording(
        "audio", audio=sources, name=name, condition=condition, picks=picks
    )
    playback = encode_playback("audio for the page", corpus=recording, condition=condition)
    final = plan_transcription(config, recording)
    run_locally(store, [final.words, final.lattices.job, final.test.segments, playback], workers)
    utterances = utterances_of(store.path(final.test.segments))
    segments = sorted(_segments(final, store, utterances), key=lambda s: (s.start, s.speaker))
    turns = [SpeakerTurn(name, NIST_CHANNEL, u.start, u.end, u.speaker) for u in utterances]
    shown = _shown_names(utterances, files, picks, name)
    with outputs:
        write_transcript(folder, name, segments, turns, store.path(playback) / PLAYBACK, shown)
    return segments


def _diarizer_options(given: Mapping[str, Any], condition: str, name: str) -> dict[str, Any]:
    """Those that are given, checked before any work."""
    options = {key: value for key, value in given.items() if value is not None}
    if condition == "ihm":
        for key in sorted(options.keys() - {"speaker_models"}):
            flag = key.removeprefix("num_").replace("_", "-")
            _log.warning("each headset has one speaker, so --%s is not used", flag)
        return {}
    if rttm := DiarizeOptions(**options).rttm:
        turns_of(Path(rttm), name)
        options["rttm"] = stored_at(rttm)
    return options


def _shown_names(
    utterances: list[Utterance], files: list[Path], picks: list[tuple[int, Pick] | None], name: str
) -> dict[str, str]:
    """For readers: a headset's wearer is called as its file is, and unnamed voices by a number."""
    stems = ["".join(filter(str.isprintable, file.stem)) for file in files]
    wearers = [re.sub(rf"^{re.escape(name)}[._ -]+", "", stem) for stem in stems]
    file_each = all(pick[0] == n for n, pick in enumerate(picks) if pick)
    named = file_each and len(set(filter(None, wearers))) == len(files)
    shown = {}
    for each in utterances:
        if each.headset is None:
            number = re.fullmatch(rf"{re.escape(name)}_spk(\d+)", each.speaker)
            shown[each.speaker] = f"Speaker {number[1]}" if number else each.speaker
        else:
            shown[each.speaker] = wearers[each.headset] if named else f"Headset {each.headset}"
    return shown


def _picks(channels: Judgement, files: list[Path]) -> list[tuple[int, Pick] | None]:
    """The channels to hear, as `describe_recording` takes them."""
    if channels.condition == "ihm":
        opened, numbers = open_headsets(channels.sources), channels.numbers
    else:
        opened = channels.mix() if channels.condition == "sdm" else open_channels(channels.sources)
        numbers = list(range(len(opened)))
    picks = {n: (files.index(p[0]), p[1]) for n, p in zip(numbers, opened.picks, strict=True)}
    return [picks.get(number) for number in range(max(numbers) + 1)]


def _segments(final: PlannedPass, store: Store, utterances: list[Utterance]) -> Iterator[Segment]:
    if (file := store.path(final.lattices.job) / WRITTEN).exists():
        for speaker, rows in chain.from_iterable(read_json(file).values()):
            yield Segment(speaker, tuple(WrittenWord(*row) for row in rows))
        return
    hypotheses = load_hypotheses(store.path(final.words))
    for each in utterances:
        words = [
            WrittenWord(text.lower(), each.start + start, each.start + end, confidence)
            for text, start, end, confidence in hypotheses[each.id]
            if normalize_for_scoring(text)
        ]
        yield from (Segment(each.speaker, tuple(words[phrase])) for phrase in phrases(words))

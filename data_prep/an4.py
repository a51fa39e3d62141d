"""CMU's AN4: spelled names, numbers and dates, as SPHERE, headerless PCM or any usual format."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from meetrec.checks import check_count
from meetrec.data_prep import finding
from meetrec.data_prep.holdout import evenly_spaced
from meetrec.data_prep.meeting import (
    END_OF_FILE,
    Microphone,
    Utterance,
    close_talk,
)
from meetrec.data_prep.report import Report
from meetrec.data_prep.writer import copy_lang, write_corpus
from meetrec.errors import MeetrecError, error_at
from meetrec.formats.audio import write_audio
from meetrec.formats.text import read_lines

_LINE = re.compile(r"(.*)\(\s*([^\s()-]+-([^\s()-]+)-[^\s()]+)\s*\)")


def prepare(root: Path, out: Path, *, dev_speakers: int = 10) -> Report:
    """AN4's test set is eval; `dev_speakers` of its training speakers are held out as dev."""
    check_count("dev_speakers", dev_speakers, least=0)
    files = finding.files_below(root)
    train = list(_read(files, "an4_train.transcription"))
    test = list(_read(files, "an4_test.transcription"))
    if not train and not test:
        raise MeetrecError(f"{root}: no an4_train.transcription or an4_test.transcription below it")
    held_out = _hold_out(sorted({utterance.speaker for utterance in train}), dev_speakers)
    report = Report("an4")
    if held_out:
        report.notes.append(f"dev is held out of the training set: {' '.join(held_out)}")
    audio = finding.audio_by_name(files)
    raw = {path.stem.lower(): path for path in files if path.suffix.lower() == ".raw"}
    meetings = []
    for subset, utterances in (("train", train), ("eval", test)):
        for utterance in utterances:
            name = utterance.id.lower()
            if name not in audio and name in raw:
                audio[name] = _convert_raw(raw[name], Path(out).absolute() / "audio")
                report.repair("headerless audio, copied as WAV", raw[name])
            if name not in audio:
                report.leave_out("no audio file", utterance.id)
                continue
            place = "dev" if subset == "train" and utterance.speaker in held_out else subset
            meetings.append(close_talk(utterance.id, place, [utterance], Microphone(audio[name])))
    # etc/an4.lm is left behind: it is a model of 13 digit words, not of this corpus.
    copy_lang(out, "lexicon.txt", finding.ending_in(files, "an4.dic"), report)
    return write_corpus(meetings, out, report)


def _read(files: list[Path], name: str) -> Iterator[Utterance]:
    for path in finding.ending_in(files, name)[:1]:
        for number, line in read_lines(path):
            if not (match := _LINE.fullmatch(line)):
                raise error_at(path, number, "the line must end in an id such as (an251-fash-b)")
            text = re.sub(r"(?i)</?s>|<sil>", " ", match[1])
            yield Utterance(match[3], 0, END_OF_FILE, text, match[2])


def _hold_out(speakers: list[str], count: int) -> list[str]:
    if not speakers:
        return []
    if count >= len(speakers):
        raise MeetrecError(f"dev_speakers={count} leaves none of {len(speakers)} to train on")
    return evenly_spaced(speakers, count)


def _convert_raw(path: Path, folder: Path) -> Path:
    """AN4 comes in both byte orders. The wrong one sounds like loud noise, so take the quieter."""
    data = path.read_bytes()
    orders = [np.frombuffer(data, order, len(data) // 2) / 32768 for order in ("<i2", ">i2")]
    write_audio(folder / f"{path.stem}.wav", min(orders, key=lambda x: np.abs(x).sum()))
    return folder / f"{path.stem}.wav"

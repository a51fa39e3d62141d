"""Transcripts whose format says what is speech: NIST's, Kaldi's, JSON, TextGrid, ASS and TTML."""

import json
import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from meetrec.errors import MeetrecError, error_at
from meetrec.formats.ctm import ALT, ALT_END, MARKS, read_ctm
from meetrec.formats.seglst import read_seglst
from meetrec.formats.stm import first_alternatives, read_stm
from meetrec.formats.transcripts.cues import Cue
from meetrec.formats.transcripts.passage import MAX_ITEMS, Passage, check_size, damaged
from meetrec.formats.transcripts.tables import is_table, table_passages

_NUMBER = r"-?\d+(?:\.\d+)?"
_ID = r"(?=\S*[_-])(?=\S*\d)[^\s:()\[\]]+"
# Prose has whole numbers too, so such times count only after the likes of a channel.
_CHANNEL = r"(?:\d\d?|[A-H])"
_LINES = {
    "rttm": rf"(?:SPEAKER|SPKR-INFO) \S+ \S+ (?:{_NUMBER}|<NA>) (?:{_NUMBER}|<NA>) <NA> .*",
    "ctm": rf"\S+ (?:\S+ \d+\.|{_CHANNEL} )\d+ {_NUMBER} \S+(?: (?:{_NUMBER}|<?NA>?))?",
    "stm": rf"\S+ (?:\S+ \S+ \d+\.|{_CHANNEL} \S+ )\d+ {_NUMBER}(?: .*)?",
    "trn": rf"(?:.* )?\({_ID}\)",
    "kaldi": rf"{_ID}(?: .*)?",
}
_STARTS = {
    "json": r"(?:(?:```|//).*\n)*(?:\[\s*(?:\{\s*\"|\]\s*$)|\{\s*\")",  # to refuse a pasted one
    "textgrid": r'File type = "ooTextFile',
    "ass": r"\[Script Info\]",
    "ttml": r"(?:<[?!][^>]*>\s*)*<(?:tt:)?tt\b",
    "sami": r"(?i:<SAMI>)",
    "microdvd": r"\{\d+\}\{\d+\}",
    "scc": r"Scenarist_SCC V",
}
SUBTITLE_KINDS = ("ass", "ttml", "sami", "microdvd")
_LISTS = ("segments", "transcription", "utterances", "chunks", "events")
_PAUSE_SECONDS = 0.5
_START_CHARACTERS = 20_000


def structured_kind(path: Path, text: str) -> str | None:
    """By the content. Only where that does not tell, by the name."""
    start = text[:_START_CHARACTERS].lstrip()
    for kind, pattern in _STARTS.items():
        if re.match(pattern, start):
            return kind
    if is_table(start):
        return "table"
    whole_lines = start if len(text) <= _START_CHARACTERS else start.rpartition("\n")[0]
    lines = [" ".join(line.split()) for line in whole_lines.split("\n")[:50]]
    lines = [line for line in lines if line and not line.startswith(";;")]
    named = re.search(r"\.(stm|ctm|rttm|trn)(?:\.\w{2,3})?$", path.name.lower())
    for kind, pattern in _LINES.items() if lines and not named else ():
        enough = len(lines) > 1 or kind != "kaldi" or path.name == "text"
        if enough and all(re.fullmatch(pattern, line) for line in lines):
            return kind
    in_kaldi_folder = any((path.parent / name).exists() for name in ("utt2spk", "hyp.ctm"))
    return named[1] if named else "kaldi" if path.name == "text" and in_kaldi_folder else None


def _phrases(words: Iterable[Passage]) -> Iterator[Passage]:
    """Join timed words between pauses."""
    run: list[Passage] = []
    for word in (*words, None):
        if run and (
            word is None
            or (word.recording, word.speaker) != (run[0].recording, run[0].speaker)
            or (word.start or 0) - (run[-1].end or 0) > _PAUSE_SECONDS
        ):
            yield replace(run[0], text=" ".join(each.text for each in run), end=run[-1].end)
            run = []
        run += [word] if word else []


def _by_time(passages: Iterable[Passage]) -> list[Passage]:
    return sorted(passages, key=lambda each: (each.recording or "", each.start or 0))


def _stm(path: Path) -> Iterator[Passage]:
    for each in read_stm(path):
        if not each.ignored:
            text = first_alternatives(each.text)
            yield Passage(text, each.speaker, each.start, each.end, each.recording)


def _ctm_words(path: Path) -> Iterator[Passage]:
    later_alternative = False
    for each in read_ctm(path):
        if each.word in MARKS:
            later_alternative = each.word == ALT or (later_alternative and each.word != ALT_END)
        elif not later_alternative:
            yield Passage(each.word, None, each.start, each.end, each.recording)


def _json_segment(entry: Any) -> Passage:
    """Of Whisper, its ports and YouTube."""

    def field(kind: Any, *keys: str) -> Any:
        return next((entry[key] for key in keys if isinstance(entry.get(key), kind)), None)

    def seconds(*keys: str) -> float | None:
        value = str(field(int | float | str, *keys))
        return float(value) if re.fullmatch(_NUMBER, value) else None

    text = field(str, "words", "text", "transcript")
    if "tStartMs" in entry:
        text = "".join(each["utf8"] for each in entry.get("segs", ()))
    if text is None:
        raise KeyError("a segment has neither words nor text")
    times = seconds("start_time", "start"), seconds("end_time", "end")
    speaker = field(int | str, "speaker")
    return Passage(text, None if speaker is None else str(speaker), *times)


def _json(path: Path, text: str) -> list[Passage]:
    check_size(path, sum(map(text.count, "[{")), MAX_ITEMS, "lists and objects")
    if re.match(r'[\s\[]*\{[^{}]*"session_id"', text):
        return _by_time(
            Passage(each.text, each.speaker, each.start, each.end, each.recording)
            for each in read_seglst(path)
        )
    try:
        if re.match(r"\s*\{.*\} *\n\s*\{", text):  # JSON Lines
            value = [json.loads(line) for line in text.split("\n") if line.strip()]
        elif isinstance(value := json.loads(text), dict):
            value = next(
                (value[key] for key in _LISTS if isinstance(value.get(key), list)), [value]
            )
        passages = [_json_segment(entry) for entry in value]
    except json.JSONDecodeError as error:
        raise error_at(path, error.lineno, f"not JSON: {error.msg}") from None
    except (AttributeError, KeyError, TypeError, ValueError, RecursionError):
        raise MeetrecError(f"{path}: JSON, but not a list of segments with words or text") from None
    return passages if any(each.start is None for each in passages) else _by_time(passages)


def _textgrid(path: Path, text: str) -> list[Passage]:
    """The tiers of words, as `align` and MFA name them, or else a tier for each speaker."""
    from praatio.utilities.textgrid_io import parseTextgridStr

    try:
        tiers = {
            tier["name"]: [(float(a), float(b), label) for a, b, label in tier["entries"]]
            for tier in parseTextgridStr(text)["tiers"]
            if tier["class"] == "IntervalTier"
        }
    except Exception as error:  # praatio has no one kind of error for damage
        raise damaged(path, "TextGrid", error) from None
    worded = {n: n[:-5].strip(" -") for n in tiers if n.lower().endswith("words")}
    speakers = worded or {name: name if len(tiers) > 1 else "" for name in tiers}
    turns, turn, words = tiers.get("speakers", []) if worded else [], 0, []
    for each in _by_time(
        Passage(label, speaker or None, start, end)
        for name, speaker in speakers.items()
        for start, end, label in tiers[name]
    ):
        while turn < len(turns) and turns[turn][1] <= (each.start or 0):
            turn += 1
        named = turn < len(turns) and turns[turn][0] <= (each.start or 0)
        words.append(replace(each, speaker=turns[turn][2]) if named else each)
    return list(_phrases(words))


def structured_passages(path: Path, text: str, kind: str) -> list[Passage]:
    if kind == "rttm":
        raise MeetrecError(f"{path}: an RTTM file has speakers' turns, but no words")
    if kind == "scc":
        raise MeetrecError(f"{path}: SCC captions are not read; convert them to SRT first")
    if kind == "table":
        return table_passages(path, text)
    if kind == "stm":
        return _by_time(_stm(path))
    if kind == "ctm":
        return list(_phrases(_by_time(_ctm_words(path))))
    if kind == "json":
        return _json(path, text)
    if kind == "textgrid":
        return _textgrid(path, text)
    not_speech = {"trn": r"\([^()]*\)\s*$", "kaldi": r"^\s*\S+"}[kind]
    lines = text.strip().split("\n")
    return [Passage(re.sub(not_speech, "", line)) for line in lines if not line.startswith(";;")]


def subtitle_cues(path: Path, text: str, kind: str) -> list[Cue]:
    """As `split_cues` gives them, for the formats that pysubs2 reads."""
    import pysubs2

    check_size(path, text.count("<"), MAX_ITEMS, "tags")
    if "<!ENTITY" in text:
        raise damaged(path, "subtitle file", "it declares entities")
    try:
        events = pysubs2.SSAFile.from_string(text.lstrip(), format_=kind)
    except Exception as error:  # each format has errors of its own
        raise damaged(path, "subtitle file", error) from None
    cues = [
        Cue(each.plaintext.split("\n"), each.start / 1000, each.end / 1000, each.name or None)
        for each in sorted(events)
        if not each.is_comment and not each.is_drawing
    ]
    return [Cue(), *cues]

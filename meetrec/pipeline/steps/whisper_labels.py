"""The windows that Whisper is trained on: from transcripts, or from the words of earlier passes."""

import math
import random
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path

import numpy as np

from meetrec.adapt.intersection import agreed
from meetrec.checks import check_range
from meetrec.errors import MeetrecError
from meetrec.formats.files import read_json, write_json, write_lines
from meetrec.lexicon.normalize import SPECIAL_WORDS
from meetrec.pipeline.casing import CasedWord, restore_case, usual_forms
from meetrec.pipeline.data import Utterance, utterances_of
from meetrec.pipeline.hypotheses import Word, load_hypotheses
from meetrec.pipeline.step import Context, step
from meetrec.pipeline.whisper_decodings import (
    by_channel,
    decoded_words,
    kept_words,
    turn_spans,
    utterance_piece,
)
from meetrec.pretrained.simulated_overlaps import Turn, turns_of
from meetrec.pretrained.training_windows import (
    Label,
    Phrase,
    Segment,
    TrainingWindow,
    fill_windows,
    join_overlaps,
    split_at_pauses,
)
from meetrec.pretrained.windows import WINDOW_SECONDS, Piece
from meetrec.pretrained.words import WrittenWord

_WINDOWS = "windows.json"
_MARGIN_SECONDS = 0.3  # kept around a pass's words. Audio further off may hold words that it lost
_FEW_MATCHES = 0.5  # of a set's words: below that, its case and punctuation are mostly guesses


@dataclass(frozen=True)
class WordSelection:
    """Which words of a pass are trained on."""

    min_confidence: float = 0.5  # of a trusted word, on which all the passes must also agree
    min_trusted: float = 0.7  # the share of a phrase's words, or else the phrase is left out

    def __post_init__(self) -> None:
        for name in ("min_confidence", "min_trusted"):
            check_range(name, getattr(self, name), 0, 1)


def _words_by_utterance(decoding: Path, segments: Path) -> dict[str, list[WrittenWord]]:
    """Whisper's words by utterance, in its time. Those of an overlap go to both utterances."""
    decoded, found = decoded_words(decoding, segments), {}
    for channel, utterances in by_channel(segments).items():
        words = sorted(kept_words(decoded[channel]), key=lambda word: word.start + word.end)
        middles = [(word.start + word.end) / 2 for word in words]
        for each in utterances:
            ends = each.offset, math.nextafter(each.offset + each.duration, math.inf)
            own = words[slice(*(bisect_left(middles, end) for end in ends))]
            shift = each.offset
            found[each.id] = [w._replace(start=w.start - shift, end=w.end - shift) for w in own]
    return found


def _timed_by_whisper(words: Sequence[CasedWord], seconds: float) -> Iterator[Label]:
    """The words that it did not recognise share the time between those that it did."""
    runs = [list(run) for _, run in groupby(words, key=lambda word: word.match is None)]
    for number, run in enumerate(runs):
        if run[0].match:
            yield from (Label(w.text, w.match.start, w.match.end) for w in run if w.match)
            continue
        before = runs[number - 1][-1].match if number else None
        after = runs[number + 1][0].match if number + 1 < len(runs) else None
        start = before.end if before else 0.0
        times = np.linspace(start, max(after.start if after else seconds, start), len(run) + 1)
        for word, first, last in zip(run, times.tolist(), times[1:].tolist(), strict=False):
            yield Label(word.text, first, last, timed=False)


def _phrases(utterance: Utterance, labels: Sequence[Label], margin: float) -> Iterator[Phrase]:
    shift, piece = utterance.offset, utterance_piece(utterance)
    words = [word._replace(start=word.start + shift, end=word.end + shift) for word in labels]
    return split_at_pauses(piece, words, margin)


def _write_windows(
    context: Context,
    segments: Path,
    labels: Mapping[str, Sequence[Label]],
    margin: float = math.inf,
    min_trusted: float = 0.0,
) -> list[TrainingWindow]:
    """Channels come in a random order, so that a corpus of single utterances has turns too."""
    channels, usable, left_out = list(by_channel(segments).items()), [], []
    random.Random(0).shuffle(channels)
    for _, utterances in channels:
        first = utterances[0]
        phrases = (p for u in utterances for p in _phrases(u, labels[u.id], margin))
        for phrase in join_overlaps(phrases):
            start, end = (time + first.start - first.offset for time in phrase.piece[2:])
            place = f"{first.recording} {start:.2f} {end:.2f}"
            if phrase.piece.duration > WINDOW_SECONDS:
                left_out.append(f"{place} has no pause to cut it at")
            elif np.mean([word.trusted for word in phrase.words]) < min_trusted:
                left_out.append(f"{place} has too few trusted words")
            else:
                usable.append(phrase)
    if not (windows := list(fill_windows(usable))):
        cause = left_out[0] if left_out else "there are no words"
        raise MeetrecError(f"no speech is left to train on: {cause}")
    summary = f"left out {len(left_out):,} of {len(left_out) + len(usable):,} phrases"
    context.list_in("left_out.txt", left_out, summary)
    # A channel is named by one of its utterances, since the store may be moved.
    names = {channel: utterances[0].id for channel, utterances in channels}

    def named(pieces: Sequence[Piece]) -> list[tuple[str, float, float]]:
        return [(names[piece[:2]], piece.start, piece.end) for piece in pieces]

    rows = [(named(p), own, more and (named(more[0]), more[1])) for p, own, more, _ in windows]
    write_json(context.out / _WINDOWS, rows)
    write_lines(context.out / "text.txt", map(_readable, windows))
    return windows


def _readable(window: TrainingWindow) -> str:
    """Words with no loss are in brackets."""
    return " ".join(
        f"<{start:.2f}> {' '.join(w if trusted else f'[{w}]' for w, trusted in words)} <{end:.2f}>"
        for start, end, words in window.segments
    )


def load_windows(folder: Path, segments: Path) -> list[TrainingWindow]:
    channels = {each.id: (each.audio, each.channel) for each in utterances_of(segments)}

    def pieces(rows: list[tuple[str, float, float]]) -> list[Piece]:
        return [Piece(*channels[name], start, end) for name, start, end in rows]

    return [
        TrainingWindow(
            pieces(rows), [Segment(*s) for s in own], more and (pieces(more[0]), more[1])
        )
        for rows, own, more in read_json(folder / _WINDOWS)
    ]


def turns_by_voice(windows: Sequence[TrainingWindow], segments: Path) -> list[list[Turn]]:
    """Of each speaker in one place. A turn that holds several speakers' words is in none."""
    channels, voices = by_channel(segments), defaultdict(list)
    spans = {channel: turn_spans(utterances) for channel, utterances in channels.items()}
    for turn in (each for window in windows for each in turns_of(window)):
        (starts, ends), utterances = spans[turn.piece[:2]].T, channels[turn.piece[:2]]
        first, last = (turn.piece.start + time for time in turn.segment[:2])
        during = [utterances[n] for n in np.flatnonzero((starts < last) & (first < ends))]
        if len(speakers := {(each.speaker, each.cluster) for each in during}) == 1:
            voices[speakers.pop()].append(turn)
    if (count := len({speaker for speaker, _ in voices})) < 2:
        raise MeetrecError(
            "finetune.overlaps mixes sentences that nobody else overlaps. It needs two speakers"
            f" with such sentences, and the training set has {count}; add data, or set it to 0"
        )
    return list(voices.values())


@step(version=1)
def label_transcribed(context: Context, segments: Path, hearing: Path, heard_set: Path) -> None:
    """`hearing` is Whisper's decoding of `heard_set`: `segments`, or the same speech in IHM."""
    decoded, labels, matched = _words_by_utterance(hearing, heard_set), {}, []
    usual = usual_forms(decoded.values())
    for each in utterances_of(segments):
        if each.id not in decoded:
            raise MeetrecError(f"align_on: that set has no utterance {each.id}, so is not parallel")
        spoken = [word for word in each.text.split() if word not in SPECIAL_WORDS]
        words = restore_case(spoken, decoded[each.id], usual)
        labels[each.id] = list(_timed_by_whisper(words, each.duration))
        matched += [word.match is not None for word in words]
    windows = _write_windows(context, segments, labels)
    share = float(np.mean(matched))
    write_json(context.out / "summary.json", {"windows": len(windows), "matched": share})
    if share < _FEW_MATCHES:
        context.say(
            f"Whisper recognised only {share:.0%} of the words, so the labels have little of its"
            " case and punctuation, and the model may lose both. Use align_on, or a larger model;"
            f" see {context.home / 'text.txt'}"
        )


def _spoken(words: Sequence[Word]) -> list[Word]:
    return [word for word in words if word.text not in SPECIAL_WORDS]


@step(version=1)
def label_recognized(
    context: Context, segments: Path, hearing: Path, supervision: list[Path], options: WordSelection
) -> None:
    """Pseudo-labels from the first pass in `supervision`, cased by the decoding `hearing`."""
    decoded, labels = _words_by_utterance(hearing, segments), {}
    usual, (first, *others) = usual_forms(decoded.values()), map(load_hypotheses, supervision)
    for name, own in decoded.items():
        words = _spoken(first[name])
        trusted = agreed(words, [_spoken(other[name]) for other in others])
        trusted &= np.array([word.confidence for word in words]) >= options.min_confidence
        labels[name] = [
            Label(text, words[span][0].start, words[span][-1].end, bool(trusted[span].all()))
            for text, span, _ in restore_case([word.text for word in words], own, usual)
        ]
    windows = _write_windows(context, segments, labels, _MARGIN_SECONDS, options.min_trusted)
    used = sum(trusted for w in windows for each in w.segments for _, trusted in each.words)
    total = sum(map(len, labels.values()))
    write_json(context.out / "summary.json", {"windows": len(windows), "trusted": used / total})
    context.say(f"training on {used:,} of the {total:,} recognised words")

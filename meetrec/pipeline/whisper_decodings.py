"""The decodings of a Whisper pass: the audio that each one takes, and the words that it gave.

The first decodes all speech, a second the gaps that got no words, and a third overlapped turns.
With `per_speaker`, each speaker's turns count as a channel of their own.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from meetrec.formats.files import read_json
from meetrec.pipeline.data import Utterance, utterances_of
from meetrec.pretrained.attribution import word_speakers
from meetrec.pretrained.gaps import gaps, new_words
from meetrec.pretrained.hallucinations import hallucinations
from meetrec.pretrained.windows import Piece, locate, merge_pieces
from meetrec.pretrained.words import WindowHypothesis, WrittenWord

_KEPT_PAUSE = 0.5  # seconds; a longer one between two turns is cut out
_GAP_SECONDS = 2.0  # of speech with no word, which is then decoded on its own
_OVERLAP_SECONDS = 1.0  # of a turn in which only another speaker got words
_CONTEXT_SECONDS = 3.0  # of that turn on each side, so that Whisper follows the right speaker

Channel = tuple[str, int | None] | tuple[str, int | None, str]  # file, channel, and speaker
Group = list[tuple[Utterance, Piece]]  # pieces that may share windows, each with its source


def utterance_piece(utterance: Utterance) -> Piece:
    end = utterance.offset + utterance.duration
    return Piece(utterance.audio, utterance.channel, utterance.offset, end)


class DecodedWord(NamedTuple):
    """A word in the time of its file."""

    written: WrittenWord
    source: Utterance  # one on its channel; in a decoding of overlaps, one of its speaker's
    drop_reason: str | None  # None for a word that is kept


def _channel(utterance: Utterance, per_speaker: bool) -> Channel:
    channel = utterance.audio, utterance.channel
    return (*channel, utterance.speaker) if per_speaker else channel


def by_channel(segments: Path, per_speaker: bool = False) -> dict[Channel, list[Utterance]]:
    found = defaultdict(list)
    for utterance in utterances_of(segments):
        found[_channel(utterance, per_speaker)].append(utterance)
    return found


def by_speaker(turns: Sequence[Utterance]) -> dict[str, list[Utterance]]:
    found = defaultdict(list)
    for turn in turns:
        found[turn.speaker].append(turn)
    return found


def decoded_words(
    decoding: Path, segments: Path, per_speaker: bool = False
) -> dict[Channel, list[DecodedWord]]:
    utterances, found = {each.id: each for each in utterances_of(segments)}, defaultdict(list)
    for spans, (rows, no_speech) in read_json(decoding / "windows.json"):
        sources = [utterances[name] for name, _, _ in spans]
        window = [
            utterance_piece(utterances[name])._replace(start=a, end=b) for name, a, b in spans
        ]
        source_of = {piece[:2]: each for piece, each in zip(window, sources, strict=True)}
        hypothesis = WindowHypothesis([WrittenWord(*row) for row in rows], no_speech)
        for word, drop_reason in zip(hypothesis.words, hallucinations(hypothesis), strict=True):
            piece = locate(window, word.start, word.end)
            word = word._replace(start=piece.start, end=piece.end)
            source = source_of[piece[:2]]
            found[_channel(source, per_speaker)].append(DecodedWord(word, source, drop_reason))
    return found


def kept_words(words: Sequence[DecodedWord]) -> list[WrittenWord]:
    return sorted(
        (word.written for word in words if not word.drop_reason), key=lambda word: word.start
    )


def mark_repeats(later: Sequence[DecodedWord], earlier: Sequence[DecodedWord]) -> list[DecodedWord]:
    """The words of a later decoding, with those that add nothing to the earlier marked to drop."""
    are_new = new_words([word.written for word in later], kept_words(earlier))
    return [
        word if word.drop_reason or is_new else word._replace(drop_reason="unsure, or heard before")
        for word, is_new in zip(later, are_new, strict=True)
    ]


def all_words(
    decodings: Sequence[Path], segments: Path, per_speaker: bool = False
) -> dict[Channel, list[DecodedWord]]:
    found = decoded_words(decodings[0], segments, per_speaker)
    for decoding in decodings[1:]:
        for channel, words in decoded_words(decoding, segments, per_speaker).items():
            found[channel] += mark_repeats(words, found[channel])
    return found


def turn_spans(turns: Sequence[Utterance]) -> np.ndarray:
    """[turns, (start, end)] in the time of their file."""
    return np.array([utterance_piece(each)[2:] for each in turns])


def speakers_of(words: Sequence[WrittenWord], turns: Sequence[Utterance]) -> list[str]:
    return word_speakers(words, turn_spans(turns), [each.speaker for each in turns])


def _overlapped_turns(turns: Sequence[Utterance], words: Sequence[WrittenWord]) -> Iterator[Group]:
    """For each speaker of a channel, the pieces in which only others got words."""
    if len({turn.speaker for turn in turns}) == 1:
        return
    speakers, ends = speakers_of(words, turns), np.sort([word.end for word in words])
    for speaker, own in by_speaker(turns).items():
        said = [word for word, who in zip(words, speakers, strict=True) if who == speaker]
        pieces = []
        for turn in merge_pieces(map(utterance_piece, own), 0):
            for gap in gaps([turn], said, _OVERLAP_SECONDS):
                if np.diff(np.searchsorted(ends, gap[2:]))[0] > 1:
                    start, end = gap.start - _CONTEXT_SECONDS, gap.end + _CONTEXT_SECONDS
                    pieces.append(
                        turn._replace(start=max(start, turn.start), end=min(end, turn.end))
                    )
        yield [(own[0], piece) for piece in merge_pieces(pieces, _KEPT_PAUSE)]


def pieces_to_decode(
    segments: Path, after: Sequence[Path], overlaps: bool, per_speaker: bool = False
) -> list[Group]:
    """All speech, or what the decodings `after` left: their gaps, or else their `overlaps`."""
    words = all_words(after, segments, per_speaker) if after else {}
    groups = defaultdict[Hashable, Group](list)
    for channel, turns in by_channel(segments, per_speaker).items():
        earlier = words.get(channel, [])
        if overlaps:
            for number, own in enumerate(_overlapped_turns(turns, kept_words(earlier))):
                groups[channel, number] = own
            continue
        pieces = merge_pieces(map(utterance_piece, turns), _KEPT_PAUSE)
        if after:
            decoded = [word.written for word in earlier if word.drop_reason in (None, "no speech")]
            pieces = list(gaps(pieces, decoded, _GAP_SECONDS))
        # With a file for each utterance, a speaker's utterances share windows, to fill them.
        key = (turns[0].cluster, *channel[2:]) if len(turns) == 1 else channel
        groups[key] += [(turns[0], piece) for piece in pieces]
    return list(groups.values())

"""The decodings of a Whisper pass: which audio each one hears, and the words that they gave.

The first hears all speech. A second hears the gaps that are left, and a third may hear overlaps.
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
from meetrec.pretrained.guards import inventions
from meetrec.pretrained.windows import Piece, locate, merge_pieces
from meetrec.pretrained.words import Heard, WrittenWord

_KEPT_PAUSE = 0.5  # seconds; a longer one between two turns is cut out
_GAP_SECONDS = 2.0  # of speech with no word, which is then decoded on its own
_OVERLAP_SECONDS = 1.0  # of a turn in which only another speaker got words
_LEAD_SECONDS = 3.0  # of that turn on each side, by which Whisper may know whom to follow

Channel = tuple[str, int | None]
Group = list[tuple[Utterance, Piece]]  # pieces that may share windows, each with its source


def _piece(utterance: Utterance) -> Piece:
    end = utterance.offset + utterance.duration
    return Piece(utterance.audio, utterance.channel, utterance.offset, end)


class HeardWord(NamedTuple):
    """A word in the time of its file."""

    written: WrittenWord
    source: Utterance  # one on its channel; in a decoding of overlaps, one of its speaker's
    fault: str | None  # the reason to drop it


def by_channel(segments: Path) -> dict[Channel, list[Utterance]]:
    found = defaultdict(list)
    for utterance in utterances_of(segments):
        found[_piece(utterance)[:2]].append(utterance)
    return found


def by_speaker(turns: Sequence[Utterance]) -> dict[str, list[Utterance]]:
    found = defaultdict(list)
    for turn in turns:
        found[turn.speaker].append(turn)
    return found


def heard_words(hearing: Path, segments: Path) -> dict[Channel, list[HeardWord]]:
    utterances, found = {each.id: each for each in utterances_of(segments)}, defaultdict(list)
    for spans, (rows, no_speech) in read_json(hearing / "windows.json"):
        sources = [utterances[name] for name, _, _ in spans]
        window = [_piece(utterances[name])._replace(start=a, end=b) for name, a, b in spans]
        source_of = {piece[:2]: each for piece, each in zip(window, sources, strict=True)}
        heard = Heard([WrittenWord(*row) for row in rows], no_speech)
        for word, fault in zip(heard.words, inventions(heard), strict=True):
            piece = locate(window, word.start, word.end)
            word = word._replace(start=piece.start, end=piece.end)
            found[piece[:2]].append(HeardWord(word, source_of[piece[:2]], fault))
    return found


def kept(words: Sequence[HeardWord]) -> list[WrittenWord]:
    return sorted((word.written for word in words if not word.fault), key=lambda word: word.start)


def beside(later: Sequence[HeardWord], earlier: Sequence[HeardWord]) -> list[HeardWord]:
    """The words of a later decoding, with a fault for those that add nothing to the earlier."""
    are_new = new_words([word.written for word in later], kept(earlier))
    return [
        word if word.fault or is_new else word._replace(fault="unsure, or heard before")
        for word, is_new in zip(later, are_new, strict=True)
    ]


def all_words(hearings: Sequence[Path], segments: Path) -> dict[Channel, list[HeardWord]]:
    found = heard_words(hearings[0], segments)
    for hearing in hearings[1:]:
        for channel, words in heard_words(hearing, segments).items():
            found[channel] += beside(words, found[channel])
    return found


def turn_spans(turns: Sequence[Utterance]) -> np.ndarray:
    """[turns, (start, end)] in the time of their file."""
    return np.array([_piece(each)[2:] for each in turns])


def speakers_of(words: Sequence[WrittenWord], turns: Sequence[Utterance]) -> list[str]:
    return word_speakers(words, turn_spans(turns), [each.speaker for each in turns])


def _unheard_turns(turns: Sequence[Utterance], words: Sequence[WrittenWord]) -> Iterator[Group]:
    """For each speaker of a channel, the pieces in which only others got words."""
    if len({turn.speaker for turn in turns}) == 1:
        return
    speakers, ends = speakers_of(words, turns), np.sort([word.end for word in words])
    for speaker, own in by_speaker(turns).items():
        said = [word for word, who in zip(words, speakers, strict=True) if who == speaker]
        pieces = []
        for turn in merge_pieces(map(_piece, own), 0):
            for gap in gaps([turn], said, _OVERLAP_SECONDS):
                if np.diff(np.searchsorted(ends, gap[2:]))[0] > 1:
                    start, end = gap.start - _LEAD_SECONDS, gap.end + _LEAD_SECONDS
                    pieces.append(
                        turn._replace(start=max(start, turn.start), end=min(end, turn.end))
                    )
        yield [(own[0], piece) for piece in merge_pieces(pieces, _KEPT_PAUSE)]


def pieces_to_hear(segments: Path, after: Sequence[Path], overlaps: bool) -> list[Group]:
    """All speech, or what the hearings `after` left: their gaps, or else their `overlaps`."""
    words, groups = all_words(after, segments) if after else {}, defaultdict[Hashable, Group](list)
    for channel, turns in by_channel(segments).items():
        earlier = words.get(channel, [])
        if overlaps:
            for number, own in enumerate(_unheard_turns(turns, kept(earlier))):
                groups[channel, number] = own
            continue
        pieces = merge_pieces(map(_piece, turns), _KEPT_PAUSE)
        if after:
            heard = [word.written for word in earlier if word.fault in (None, "no speech")]
            pieces = list(gaps(pieces, heard, _GAP_SECONDS))
        # A corpus with a file for each utterance would waste windows, so there a speaker's share.
        key = turns[0].cluster if len(turns) == 1 else channel
        groups[key] += [(turns[0], piece) for piece in pieces]
    return list(groups.values())

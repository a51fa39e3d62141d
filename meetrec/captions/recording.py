"""Aligning a whole recording, of any length, with its transcript."""

from collections.abc import Iterator, Sequence
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np

from meetrec.captions import anchors
from meetrec.captions.flexible import (
    AlignedWord,
    FlexibleAligner,
    FlexibleOptions,
    extra_word_costs,
)
from meetrec.errors import MeetrecError
from meetrec.features.extraction import FeatureOptions, extract
from meetrec.formats.audio import Channels
from meetrec.graph.vocabulary import Vocabulary
from meetrec.hmm.model import AcousticModel
from meetrec.lexicon.normalize import SPECIAL_WORDS, UNKNOWN_WORD
from meetrec.progress import progress
from meetrec.segment.spans import pad
from meetrec.train.vtln import best_warp

_BLOCK_FRAMES = 6000  # the unit of normalisation and adaptation, as speakers are not known
_MIN_SPEECH_FRAMES = 300
_PAUSE_FRAMES = 30  # CMVN includes this margin around speech, as a training segment does
_ANCHORED_FRAMES = 3000  # a shorter recording is one piece
_MIN_WORDS_FOR_A_UNIGRAM = 200


class RecordingAlignment(NamedTuple):
    """Frames count from the start of the recording, and positions from that of the transcript."""

    words: list[AlignedWord]
    phones: list[AlignedWord]  # of all but pauses and rejects
    frames: int


def _normalize_blocks(stored: np.ndarray, bounds: Sequence[int], variance: bool) -> None:
    """CMVN in place, from each block's speech only: long silences would bias the mean."""
    level = stored[:, 0]
    speech = pad(level >= np.percentile(level, [2, 99.5]).mean(), _PAUSE_FRAMES)
    overall = stored.mean(axis=0, dtype=float, where=speech[:, None]), stored[speech][::10].std(0)
    for first, last in pairwise(bounds):
        own = stored[first:last][speech[first:last]]
        mean, scale = (own.mean(0), own.std(0)) if len(own) >= _MIN_SPEECH_FRAMES else overall
        stored[first:last] -= mean
        if variance:
            stored[first:last] /= np.maximum(scale, 1e-5)


def recording_features(audio: Channels, options: FeatureOptions) -> np.ndarray:
    """Of the mean of the channels, which are read a minute at a time."""
    cepstra = options.cepstra
    if not (count := cepstra.num_frames(audio.shape[1])):
        raise MeetrecError(f"{audio.names[0]}: the audio is shorter than one frame")
    bounds = np.linspace(0, count, max(round(count / _BLOCK_FRAMES), 1) + 1).astype(int).tolist()
    blocks = []
    for first, last in progress(list(pairwise(bounds)), "features"):
        end = (last - 1) * cepstra.shift_samples + cepstra.window_samples
        samples = audio[:, first * cepstra.shift_samples : end].mean(axis=0)
        warp = best_warp([samples], options.warp_model) if options.warp_model else 1.0
        blocks.append(extract(samples, options, warp))
    stored = np.concatenate(blocks)
    _normalize_blocks(stored, bounds, options.normalize_variance)
    return stored


def _phones(transitions: np.ndarray, model: AcousticModel, offset: int) -> Iterator[AlignedWord]:
    hmm = model.hmm
    starts = np.flatnonzero(hmm.starts_phone[transitions]).tolist()
    for start, end in pairwise([*starts, len(transitions)]):
        if not hmm.is_non_speech[transitions[start]]:
            name = hmm.phones.bases[hmm.transitions.phone[transitions[start]]]
            yield AlignedWord(name, offset + start, offset + end, None)


def align_recording(
    stored: np.ndarray,
    words: Sequence[str],
    model: AcousticModel,
    vocabulary: Vocabulary,
    options: FlexibleOptions,
) -> RecordingAlignment:
    """The search never holds more than a minute of frames and 300 words."""
    if vocabulary.ids.keys().isdisjoint(set(words) - SPECIAL_WORDS.keys()):
        raise MeetrecError("the lexicon has none of the transcript's words")
    cuts = [anchors.Cut(0, 0), anchors.Cut(len(stored), len(words))]
    if len(stored) > _ANCHORED_FRAMES or len(words) > anchors.MAX_WORDS:
        found = anchors.find_anchors([*anchors.recognise(stored, words, model, vocabulary)], words)
        cuts = anchors.choose_cuts(found, len(stored), len(words))
    common = options.common_words if len(words) >= _MIN_WORDS_FOR_A_UNIGRAM else 0
    extras = extra_word_costs(words, vocabulary, common)
    aligner = FlexibleAligner(model, vocabulary, extras, options)
    result = RecordingAlignment([], [], len(stored))
    blocks = groupby(pairwise(cuts), lambda piece: piece[0].frame // _BLOCK_FRAMES)
    for block in progress([list(block) for _, block in blocks], "aligning"):
        pieces = [(stored[a.frame : b.frame], words[a.position : b.position]) for a, b in block]
        for (cut, _), alignment in zip(block, aligner.align_speaker(pieces), strict=True):
            for word, start, end, position in alignment.words:
                place = None if position is None else cut.position + position
                result.words.append(AlignedWord(word, cut.frame + start, cut.frame + end, place))
            result.phones.extend(_phones(alignment.transitions, model, cut.frame))
    return result


class TimedWord(NamedTuple):
    word: str
    start: float  # in frames
    end: float
    found: bool


def every_word(
    words: Sequence[str], aligned: Sequence[AlignedWord], frames: int
) -> list[TimedWord]:
    """The transcript with times that never overlap, also for words that were not found.

    Those share the time of the insertions between their neighbours, or else of the pause there.
    Where there is neither, they take a frame from a neighbour.
    """
    timed: list[TimedWord] = []
    others: list[AlignedWord] = []
    for each in [*aligned, AlignedWord(UNKNOWN_WORD, frames, frames, len(words))]:
        if each.position is None:
            others.append(each)
            continue
        own_start: float = each.start
        if missing := words[len(timed) : each.position]:
            start, end = timed[-1].end if timed else 0, own_start
            if others:
                start, end = others[0].start, others[-1].end
            elif start == end and timed:
                timed[-1] = timed[-1]._replace(end=(start := start - 1))
            elif start == end:
                end = own_start = end + 1
            times = np.linspace(start, end, len(missing) + 1).tolist()
            timed += map(TimedWord, missing, times, times[1:], [False] * len(missing))
        timed.append(TimedWord(each.word, own_start, each.end, True))
        others = []
    return timed[:-1]

"""Speaker attribution: assign each word of a channel to one of the speakers' turns.

A Viterbi search over speakers weighs each word's distance from a speaker's turns against the cost
of a change of speaker. A change is cheap between sentences and costly inside one. It is cheaper
where the old speaker's turn ends or the new one's starts, so that a backchannel keeps its speaker.
"""

from collections.abc import Iterator, Sequence
from itertools import groupby

import numpy as np

from meetrec.pretrained.words import WrittenWord, capitalized, is_spoken, phrases

_TOLERANCE = 0.3  # seconds of error in word times; a word this far from a turn costs 1
_FAR_WEIGHT = 1e-3  # for each second beyond, so that a word in nobody's turn goes to the nearest
_AT_SENTENCE, _AT_COMMA, _IN_CLAUSE = 0.3, 1.2, 2.0  # the cost of a change of speaker
_AT_BOUND = 0.7  # comes off that cost, for a turn that ends there, and for one that starts there
_IN_SHORTER_TURN = 0.15  # at most, for a word: in overlap Whisper follows the longer turn
_BOUND_SECONDS = 0.7  # how far such a bound may lie from the word's


def _distances(times: np.ndarray, marks: np.ndarray) -> np.ndarray:
    """From each time to the nearest of `marks`."""
    marks = np.concatenate([[-np.inf], np.sort(marks), [np.inf]])
    after = np.searchsorted(marks, times)
    return np.minimum(times - marks[after - 1], marks[after] - times)


def _union(spans: np.ndarray) -> np.ndarray:
    """[n, (start, end)] with touching spans joined, such as the parts of a long turn."""
    starts, ends = np.sort(spans, axis=0).T
    apart = starts[1:] > ends[:-1] + 1e-3
    return np.column_stack([starts[np.r_[True, apart]], ends[np.r_[apart, True]]])


def _speaker_costs(words: Sequence[WrittenWord], turns: np.ndarray) -> np.ndarray:
    """[4, words] for one speaker.

    The rows are the costs of saying a word, of starting and of stopping at it, and the length of
    the turn that it is in.
    """
    starts, ends = np.array([(word.start, word.end) for word in words]).T
    # A word's start may take in the pause before it, so its end is the better guide.
    middles = np.maximum((starts + ends) / 2, ends - _TOLERANCE)
    turns = _union(turns)
    turn, inside = np.divmod(np.searchsorted(turns.ravel(), middles), 2)
    lengths = inside * np.append(turns[:, 1] - turns[:, 0], 0)[turn]
    away = np.where(inside, 0, _distances(middles, turns.ravel()))
    bounds = np.array([_distances(starts, turns[:, 0]), _distances(ends, turns[:, 1])])
    discounts = _AT_BOUND * np.maximum(1 - (bounds / _BOUND_SECONDS) ** 2, 0)
    return np.vstack([np.minimum(away / _TOLERANCE, 1) + _FAR_WEIGHT * away, -discounts, lengths])


def _change_costs(words: Sequence[WrittenWord]) -> np.ndarray:
    """Before each word."""
    costs = np.array([0, *(_IN_CLAUSE if is_spoken(w.text[-1]) else _AT_COMMA for w in words[:-1])])
    costs[[phrase.start for phrase in phrases(words)]] = _AT_SENTENCE
    return costs


def word_speakers(
    words: Sequence[WrittenWord], turns: np.ndarray, speakers: Sequence[str]
) -> list[str]:
    """`words` are in order of time. `turns` is [n, (start, end)], and `speakers` names each."""
    if not words:
        return []
    names, speaker_of = np.unique(speakers, return_inverse=True)
    everyone = np.arange(len(names))
    costs = [_speaker_costs(words, turns[speaker_of == k]) for k in everyone]
    saying, starting, stopping, lengths = np.stack(costs, axis=2)  # each [words, speakers]
    saying += _IN_SHORTER_TURN * (1 - lengths / lengths.max(axis=1, keepdims=True).clip(1e-3))
    changes, total = _change_costs(words), saying[0] + starting[0]
    before = np.zeros(saying.shape, int)
    for index in range(1, len(words)):
        leaving = total + stopping[index - 1]
        best, *others = np.argsort(leaving)[:2]
        other_best = np.where(everyone == best, others[0] if others else best, best)
        changed = leaving[other_best] + changes[index] + starting[index]
        before[index] = np.where(changed < total, other_best, everyone)
        total = np.minimum(changed, total) + saying[index]
    path = [int((total + stopping[-1]).argmin())]
    for row in before[:0:-1]:
        path.append(row[path[-1]])
    return names[path[::-1]].tolist()


def nearest_turn(word: WrittenWord, turns: np.ndarray) -> int:
    """The row of [n, (start, end)] that holds most of the word, or else lies closest."""
    return int((np.minimum(turns[:, 1], word.end) - np.maximum(turns[:, 0], word.start)).argmax())


def sentences(
    words: Sequence[WrittenWord], speakers: Sequence[str]
) -> Iterator[tuple[str, list[WrittenWord]]]:
    """Each sentence with its speaker, cut where that changes. `speakers` names each word's."""
    for speaker, run in groupby(zip(speakers, words, strict=True), lambda pair: pair[0]):
        own = capitalized([word for _, word in run])
        yield from ((speaker, own[phrase]) for phrase in phrases(own))

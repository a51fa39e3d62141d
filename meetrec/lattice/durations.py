"""SRI's duration models: how long the phones of a word last, for rescoring.

A word is a vector of its phones' log durations, less its speaker's average. Each pronunciation has
a full-covariance Gaussian for when a pause follows it, and one for when none does. Those are
smoothed towards models of within-word triphones, and these towards phones, so that rare and unseen
words back off gradually.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from meetrec.hmm.hmm import Hmm
from meetrec.lattice.lattice import NO_WORD, Lattice, Weights
from meetrec.lattice.pauses import PauseModel
from meetrec.lattice.posteriors import forward_backward
from meetrec.lm.multiwords import spoken_word

_PRIOR_COUNT = 10.0  # the weight of the back-off model, in examples
_MIN_VARIANCE = 0.01
_MAX_LOG_RATIO = 2.0  # per phone, either way: a hesitation or a bad boundary must not veto a word
_HASH_FACTOR = 0x2545F4914F6CDD1D


class Token(NamedTuple):
    """One spoken word."""

    word: str
    phones: tuple[int, ...]
    seconds: tuple[float, ...]
    pause: bool  # whether one follows


def split_alignment(
    alignment: np.ndarray, hmm: Hmm, seconds: float
) -> tuple[np.ndarray, list[int], list[float]]:
    """The first frame, the id and the duration of each phone; a frame lasts `seconds`."""
    starts = np.flatnonzero(hmm.starts_phone[alignment])
    lengths = np.diff(starts, append=len(alignment)) * seconds
    return starts, hmm.transitions.phone[alignment[starts]].tolist(), lengths.tolist()


def aligned_tokens(
    words: Sequence[str], alignment: np.ndarray, hmm: Hmm, seconds: float
) -> list[Token]:
    """The `words` of one utterance, noises included."""
    starts, phones, lengths = split_alignment(alignment, hmm, seconds)
    firsts = np.flatnonzero(hmm.phones.begins_word[phones]).tolist()
    ends = (np.flatnonzero(hmm.phones.ends_word[phones]) + 1).tolist()
    non_speech = [*hmm.is_non_speech[alignment[starts]].tolist(), True]
    return [
        Token(word, tuple(phones[first:end]), tuple(lengths[first:end]), non_speech[end])
        for word, first, end in zip(words, firsts, ends, strict=False)
    ]


def _phone_keys(token: Token) -> list[tuple[str, str]]:
    """Each phone's name as a phone and as a triphone. A pause matters to the last two phones."""
    padded, keys = (0, *token.phones, 0), []
    for at, phone in enumerate(token.phones):
        pause = int(token.pause and at >= len(token.phones) - 2)
        keys.append((f"{phone} {pause}", f"{padded[at]} {phone} {padded[at + 2]} {pause}"))
    return keys


def _word_key(token: Token) -> str:
    return f"{token.word}: {token.phones} {int(token.pause)}"


def _smoothed(
    sums: np.ndarray | None, mean: np.ndarray, covariance: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """`sums` is the sum of outer products of (1, x). The prior is the Gaussian that is given."""
    if sums is None:
        return mean, covariance
    count = sums[0, 0] + _PRIOR_COUNT
    first = (sums[0, 1:] + _PRIOR_COUNT * mean) / count
    second = (sums[1:, 1:] + _PRIOR_COUNT * (covariance + np.outer(mean, mean))) / count
    return first, second - np.outer(first, first)


@dataclass(frozen=True)
class DurationModel:
    keys: tuple[str, ...]  # "" for all phones, then phones, triphones and words
    sums: np.ndarray  # for each, the flattened sum of outer products of (1, x)
    ends: np.ndarray  # of each in `sums`
    pauses: PauseModel | None = None

    @cached_property
    def _tables(self) -> dict[str, np.ndarray]:
        parts = zip(self.keys, np.split(self.sums, self.ends[:-1]), strict=True)
        return {key: flat.reshape(round(len(flat) ** 0.5), -1) for key, flat in parts}

    @cached_property
    def overall(self) -> tuple[np.ndarray, np.ndarray]:
        (count, total), (_, squares) = self._tables[""]
        return np.array([total / count]), np.array([[squares / count - (total / count) ** 2]])

    @cached_property
    def _phone_gaussian(self) -> Callable[[tuple[str, str]], tuple[float, float]]:
        @cache
        def of_keys(keys: tuple[str, str]) -> tuple[float, float]:
            mean, covariance = self.overall
            for key in keys:
                mean, covariance = _smoothed(self._tables.get(key), mean, covariance)
            return mean[0], covariance[0, 0]

        return of_keys

    def gaussian(self, token: Token) -> tuple[np.ndarray, np.ndarray]:
        """The mean and covariance of this word's log durations."""
        means, variances = zip(*map(self._phone_gaussian, _phone_keys(token)), strict=True)
        own = self._tables.get(_word_key(token))
        mean, covariance = _smoothed(own, np.array(means), np.diag(variances))
        return mean, covariance + _MIN_VARIANCE * np.eye(len(mean))

    @cached_property
    def inverted_gaussian(self) -> Callable[[Token], tuple[np.ndarray, np.ndarray, float]]:
        """The mean, the precision and the covariance's log determinant, each computed once."""

        @cache
        def of_token(token: Token) -> tuple[np.ndarray, np.ndarray, float]:
            mean, covariance = self.gaussian(token)
            return mean, np.linalg.inv(covariance), np.linalg.slogdet(covariance)[1]

        return of_token


def train_durations(speakers: Iterable[Sequence[Token]]) -> DurationModel:
    """From the words of each speaker, without noises."""
    rows: dict[str, list] = defaultdict(list)
    for tokens in filter(None, speakers):
        logs = [np.log(token.seconds) for token in tokens]
        rate = np.concatenate(logs).mean()
        for token, values in zip(tokens, logs, strict=True):
            normalised = (values - rate).tolist()
            rows[_word_key(token)].append([1, *normalised])
            for keys, value in zip(_phone_keys(token), normalised, strict=True):
                for key in ("", *keys):
                    rows[key].append([1, value])
    sums = [((x := np.array(own)).T @ x).ravel() for own in rows.values()]
    return DurationModel(tuple(rows), np.concatenate(sums), np.cumsum([len(s) for s in sums]))


class _Arcs(NamedTuple):
    """The arcs that have a spoken word, and their phones one after another."""

    number: np.ndarray
    word: np.ndarray
    pause: np.ndarray  # whether one follows
    on_best_path: np.ndarray
    size: np.ndarray  # the number of phones
    phones: np.ndarray
    seconds: np.ndarray


def _same_pronunciations(arcs: _Arcs, first: np.ndarray) -> list[np.ndarray]:
    """Groups of arcs that agree in word, phones and pause. Each arc's phones begin at `first`.

    A hash only brings equal arcs together. Neighbours are then compared in full, so a collision
    can split a group, but never join different arcs.
    """
    position = np.arange(len(arcs.phones)) - np.repeat(first, arcs.size)
    powers = np.cumprod(np.full(arcs.size.max(), _HASH_FACTOR))
    key = 2 * arcs.word + arcs.pause
    order = np.argsort(np.add.reduceat(arcs.phones * powers[position], first) + key, kind="stable")
    before = np.empty_like(order)
    before[order] = np.roll(order, 1)
    phones_before = arcs.phones.take(np.repeat(first[before], arcs.size) + position, mode="clip")
    differs = np.logical_or.reduceat(arcs.phones != phones_before, first)
    differs |= (key != key[before]) | (arcs.size != arcs.size[before])
    return np.split(order, np.flatnonzero(differs[order[1:]]) + 1)


class DurationRescorer:
    """Adds `weight` times -ln of: p(durations | word) / p(durations | any phones).

    The ratio keeps the cost from being a penalty on the number of phones. The model's pauses, if
    it has them, add a cost with a weight of their own.
    """

    def __init__(
        self, model: DurationModel, words: Sequence[str], hmm: Hmm, seconds: float, weight: float
    ) -> None:
        words = [spoken_word(word) for word in words]
        self._model, self._words, self._hmm = model, words, hmm
        self._seconds, self._weight = seconds, weight
        self._pause_rows = model.pauses.rows(words) if model.pauses else np.empty(0, int)

    def rescore(self, lattices: Sequence[Lattice], weights: Weights) -> list[Lattice]:
        """One speaker's lattices. Their best paths give the speaking rate."""
        parts = [self._spoken_arcs(lattice, weights) for lattice in lattices]
        if not any(own.on_best_path.any() for own in parts):
            return list(lattices)
        costs = self._arc_costs(_Arcs(*map(np.concatenate, zip(*parts, strict=True))))
        rescored = []
        for lattice, own in zip(lattices, parts, strict=True):
            graph_cost = lattice.graph_cost.copy()
            graph_cost[own.number] += self._weight * costs[: len(own.number)]
            costs = costs[len(own.number) :]
            if pauses := self._model.pauses:
                graph_cost += pauses.arc_costs(lattice, self._pause_rows, weights, self._seconds)
            rescored.append(replace(lattice, graph_cost=graph_cost))
        return rescored

    def _arc_costs(self, arcs: _Arcs) -> np.ndarray:
        logs, first = np.log(arcs.seconds), np.cumsum(arcs.size) - arcs.size
        logs -= logs[np.repeat(arcs.on_best_path, arcs.size)].mean()
        costs = np.empty(len(first))
        for same in _same_pronunciations(arcs, first):
            places = first[same, None] + np.arange(arcs.size[same[0]])
            word, phones = self._words[arcs.word[same[0]]], tuple(arcs.phones[places[0]].tolist())
            costs[same] = self.costs(
                Token(word, phones, (), bool(arcs.pause[same[0]])), logs[places]
            )
        return costs

    def costs(self, token: Token, values: np.ndarray) -> np.ndarray:
        """For the token's word. `values` are [examples, phones] log durations less the mean."""
        mean, precision, log_determinant = self._model.inverted_gaussian(token._replace(seconds=()))
        centre, variance = self._model.overall[0][0], self._model.overall[1][0, 0] + _MIN_VARIANCE
        offsets, size = values - mean, len(mean)
        terms = offsets @ precision * offsets - (values - centre) ** 2 / variance
        ratio = (terms.sum(axis=1) + log_determinant - size * np.log(variance)) / 2
        return ratio.clip(-_MAX_LOG_RATIO * size, _MAX_LOG_RATIO * size)

    def _spoken_arcs(self, lattice: Lattice, weights: Weights) -> _Arcs:
        """A word is before a pause if the best path from its end starts with one."""
        alignment, none = lattice.alignment, np.empty(0, int)
        if not len(alignment):
            return _Arcs(none, none, none > 0, none > 0, none, none, none)
        starts = np.flatnonzero(self._hmm.starts_phone.take(alignment))
        offsets = np.append(0, np.cumsum(lattice.durations))
        sizes = np.diff(np.searchsorted(starts, offsets))
        first_ids = alignment[offsets[:-1].clip(max=len(alignment) - 1)]
        non_speech = (lattice.word == NO_WORD) | self._hmm.is_non_speech[first_ids]
        cost = lattice.costs(weights)
        onward = cost + forward_backward(lattice, cost, summed=False)[1][lattice.target]
        ranked = np.lexsort((onward, lattice.source))
        best = ranked[np.diff(lattice.source[ranked], prepend=-1) > 0]
        pause_at = np.ones(len(lattice.frame), bool)
        pause_at[lattice.source[best]] = non_speech[best]
        number, of_words = np.flatnonzero(~non_speech & (sizes > 0)), np.repeat(~non_speech, sizes)
        return _Arcs(
            number,
            lattice.word[number],
            pause_at[lattice.target[number]],
            np.isin(number, lattice.best_path(weights)),
            sizes[number],
            self._hmm.transitions.phone[alignment[starts[of_words]]],
            np.diff(starts, append=len(alignment))[of_words] * self._seconds,
        )

"""SRI's duration models: how long the phones of a word last, for rescoring.

A word is a vector of its phones' log durations, less its speaker's average. Each pronunciation has
a full-covariance Gaussian for when a pause follows it, and one for when none does. Those are
smoothed towards models of within-word triphones, and these towards phones, so that rare and unseen
words back off gradually.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from meetrec.hmm.hmm import Hmm
from meetrec.lattice.lattice import NO_WORD, Lattice, Weights
from meetrec.lattice.pauses import PauseModel
from meetrec.lattice.posteriors import forward_backward
from meetrec.lm.multiwords import spoken_word

_PRIOR_COUNT = 10.0  # what the more general model counts for, in examples
_LEAST_VARIANCE = 0.01
_MOST_GAIN = 2.0  # per phone, either way: a hesitation or a bad boundary must not veto a word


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
    quiet = [*hmm.is_non_speech[alignment[starts]].tolist(), True]
    return [
        Token(word, tuple(phones[first:end]), tuple(lengths[first:end]), quiet[end])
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

    def gaussian(self, token: Token) -> tuple[np.ndarray, np.ndarray]:
        """The mean and covariance of this word's log durations."""
        means, variances = [], []
        for keys in _phone_keys(token):
            mean, covariance = self.overall
            for key in keys:
                mean, covariance = _smoothed(self._tables.get(key), mean, covariance)
            means.append(mean[0])
            variances.append(covariance[0, 0])
        own = self._tables.get(_word_key(token))
        mean, covariance = _smoothed(own, np.array(means), np.diag(variances))
        return mean, covariance + _LEAST_VARIANCE * np.eye(len(mean))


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
        self._gaussians: dict[tuple, tuple[np.ndarray, np.ndarray, float]] = {}

    def rescore(self, lattices: Sequence[Lattice], weights: Weights) -> list[Lattice]:
        """One speaker's lattices. Their best paths give the speaking rate."""
        tokens = [self._tokens(lattice, weights) for lattice in lattices]
        spoken = [
            seconds
            for lattice, own in zip(lattices, tokens, strict=True)
            for arc in lattice.best_path(weights).tolist()
            if arc in own
            for seconds in own[arc].seconds
        ]
        if not spoken:
            return list(lattices)
        rate, rescored = float(np.log(spoken).mean()), []
        for lattice, own in zip(lattices, tokens, strict=True):
            costs = {token: self.cost(token, rate) for token in set(own.values())}
            graph_cost = lattice.graph_cost.copy()
            graph_cost[list(own)] += self._weight * np.array([costs[t] for t in own.values()])
            if pauses := self._model.pauses:
                graph_cost += pauses.arc_costs(lattice, self._pause_rows, weights, self._seconds)
            rescored.append(replace(lattice, graph_cost=graph_cost))
        return rescored

    def cost(self, token: Token, rate: float) -> float:
        """`rate` is the speaker's mean log duration."""
        if (key := (token.word, token.phones, token.pause)) not in self._gaussians:
            mean, covariance = self._model.gaussian(token)
            self._gaussians[key] = mean, np.linalg.inv(covariance), np.linalg.slogdet(covariance)[1]
        mean, precision, log_determinant = self._gaussians[key]
        values, size = np.log(token.seconds) - rate, len(mean)
        centre, variance = self._model.overall[0][0], self._model.overall[1][0, 0] + _LEAST_VARIANCE
        own = (values - mean) @ precision @ (values - mean) + log_determinant
        general = (values - centre) @ (values - centre) / variance + size * np.log(variance)
        return min(max((own - general) / 2, -_MOST_GAIN * size), _MOST_GAIN * size)

    def _tokens(self, lattice: Lattice, weights: Weights) -> dict[int, Token]:
        """By arc. A word is before a pause if the best way on from its end is one."""
        if not len(lattice.alignment):
            return {}
        starts, phones, lengths = split_alignment(lattice.alignment, self._hmm, self._seconds)
        offsets = np.append(0, np.cumsum(lattice.durations))
        bounds = np.searchsorted(starts, offsets).tolist()
        first_ids = lattice.alignment[offsets[:-1].clip(max=len(lattice.alignment) - 1)]
        quiet = (lattice.word == NO_WORD) | self._hmm.is_non_speech[first_ids]
        cost = lattice.costs(weights)
        onward = cost + forward_backward(lattice, cost, summed=False)[1][lattice.target]
        ranked = np.lexsort((onward, lattice.source))
        best = ranked[np.diff(lattice.source[ranked], prepend=-1) > 0]
        pause_at = np.ones(len(lattice.frame), bool)
        pause_at[lattice.source[best]] = quiet[best]
        pauses, words = pause_at[lattice.target].tolist(), lattice.word.tolist()
        return {
            arc: Token(
                self._words[words[arc]], tuple(phones[own]), tuple(lengths[own]), pauses[arc]
            )
            for arc in np.flatnonzero(~quiet).tolist()
            if (own := slice(bounds[arc], bounds[arc + 1])).start < own.stop
        }

"""Detect train/test leakage: test recordings in the training data, under whatever name.

NIST's AMI_20050204-1206 is AMI's ES2008b, for example, in another transcription and with other
segments. So recordings are compared by the 5-grams (runs of words) of their speakers.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

from meetrec.lexicon.normalize import SPECIAL_WORDS

_RUN = 5  # words
_LEAST_RUNS = 20  # short recordings share a few by chance
_LEAST_SHARE = 0.1  # two transcripts that differ in every third word still share more

Spoken = Iterable[tuple[str, str]]  # the speaker and text of each segment, in time order


class Match(NamedTuple):
    recording: str
    test: str
    runs: int
    share: float  # of the shorter recording's runs: a test is often an excerpt

    @property
    def is_repeat(self) -> bool:
        return self.runs >= _LEAST_RUNS and self.share >= _LEAST_SHARE


def _runs(spoken: Spoken) -> set[tuple[str, ...]]:
    """Runs go on across segments, and pass over noises, since transcribers differ in both."""
    streams: dict[str, list[str]] = defaultdict(list)
    for speaker, text in spoken:
        streams[speaker] += [word for word in text.split() if word not in SPECIAL_WORDS]
    return {
        run
        for words in streams.values()
        for run in zip(*(words[n:] for n in range(_RUN)), strict=False)
    }


def match_recordings(
    training: Mapping[str, Spoken], tests: Mapping[str, Spoken]
) -> Iterator[Match]:
    """Each pair of a training and a test recording that have some run of words in common."""
    holders, sizes = defaultdict(list), {}
    for test, spoken in tests.items():
        sizes[test] = len(runs := _runs(spoken))
        for run in runs:
            holders[run].append(test)
    for name, spoken in training.items():
        runs = _runs(spoken)
        shared = Counter(test for run in runs for test in holders.get(run, ()))
        for test, count in shared.items():
            yield Match(name, test, count, count / min(len(runs), sizes[test]))

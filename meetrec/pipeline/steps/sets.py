"""Training sets put together from other sets, and from other corpora."""

import random
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from pathlib import Path

from meetrec.checks import check_range
from meetrec.data_prep import corpora as readers
from meetrec.data_prep.repeats import match_recordings
from meetrec.errors import MeetrecError
from meetrec.pipeline.data import Utterance, utterances_of, write_set
from meetrec.pipeline.step import Context, step
from meetrec.pipeline.steps.corpus import supervisions_of


def write_part(
    context: Context, whole: Sequence[Utterance], kept: Sequence[Utterance], left_out: list[str]
) -> None:
    """Write what is `kept` of a set, and list what is not."""
    if not kept:
        raise MeetrecError("nothing of the set is left")
    write_set(context.out, kept)
    before, after = (sum(each.duration for each in own) / 60 for own in (whole, kept))
    context.list_in("left_out.txt", left_out, f"kept {after:,.1f} of {before:,.1f} minutes")


@step(version=1, by_content=True)
def read_transcripts(context: Context, name: str, root: Path) -> None:
    """A set with no audio, for language models."""
    utterances = [
        Utterance(u.id, recording, u.speaker, recording, u.start, u.end, "", 0, 0.0, u.text)
        for recording, spoken in readers.transcript_reader(name)(root).items()
        for u in spoken
    ]
    if not utterances:
        raise MeetrecError(f"{root}: there is no training transcript of {name} below this folder")
    write_set(context.out, utterances)


def _test_recordings(corpus: Path) -> dict[str, list[tuple[str, str]]]:
    """Conditions repeat each other's segments, and each may have some of its own."""
    folders = sorted(folder for name in ("dev", "eval") for folder in corpus.glob(f"{name}/*/"))
    entries = {entry["id"]: entry for folder in folders for entry in supervisions_of(folder)}
    spoken = defaultdict(list)
    for entry in sorted(entries.values(), key=lambda entry: entry["start"]):
        spoken[entry["recording_id"]].append((entry["speaker"], entry["text"]))
    return spoken


@step(version=1, by_content=True)
def exclude_tests(context: Context, segments: Path, tests: Path) -> None:
    """Leave out the recordings that have the name or the words of one in dev or eval of `tests`."""
    whole, held_out, spoken = utterances_of(segments), _test_recordings(tests), defaultdict(list)
    for each in sorted(whole, key=lambda each: each.start):
        spoken[each.recording].append((each.speaker, each.text))
    names = {name.lower() for name in held_out}
    causes = {name: "is a test recording" for name in spoken if name.lower() in names}
    for match in match_recordings(spoken, held_out):
        if match.is_repeat:
            cause = f"shares {match.share:.0%} of its wording with the test recording {match.test}"
            causes.setdefault(match.recording, cause)
    if not (kept := [each for each in whole if each.recording not in causes]):
        raise MeetrecError("every recording of this set is also in dev or eval")
    write_part(context, whole, kept, sorted(f"{name} {cause}" for name, cause in causes.items()))


@step(version=1)
def exclude_recordings(context: Context, segments: Path, patterns: list[str]) -> None:
    whole, excluded = utterances_of(segments), set()
    names = {each.recording for each in whole}
    for pattern in patterns:
        if not (found := {name for name in names if fnmatchcase(name.lower(), pattern.lower())}):
            context.say(f"no recording to exclude is called {pattern}")
        excluded |= found
    write_part(context, whole, [u for u in whole if u.recording not in excluded], sorted(excluded))


@dataclass(frozen=True)
class SampleOptions:
    hours: float = 10.0
    seed: int = 0

    def __post_init__(self) -> None:
        check_range("hours", self.hours, 0.001)


@step(version=1)
def sample_set(context: Context, segments: Path, hours: float, seed: int) -> None:
    """Take whole speakers at random, up to `hours`, so that their CMVN does not change."""
    clusters, kept, seconds = defaultdict(list), [], 0.0
    for each in utterances_of(segments):
        clusters[each.cluster].append(each)
    for name in random.Random(seed).sample(sorted(clusters), len(clusters)):
        if seconds < 3600 * hours:
            kept += clusters[name]
            seconds += sum(each.duration for each in clusters[name])
    write_set(context.out, kept)


@step(version=1)
def join_sets(context: Context, parts: list[Path], corpora: list[str]) -> None:
    """Ids get the corpus as a prefix, so that two mixes of parallel sets stay parallel."""
    joined: dict[str, Utterance] = {}
    for part, corpus in zip(parts, corpora, strict=True):
        own, prefix = utterances_of(part), f"{corpus}/"
        while any(prefix + each.id in joined for each in own):  # a parallel copy of the same speech
            prefix += "again/"
        for each in own:
            names = {key: prefix + getattr(each, key) for key in ("id", "recording", "cluster")}
            joined[names["id"]] = replace(each, speaker=f"{corpus}/{each.speaker}", **names)
    write_set(context.out, list(joined.values()))

"""Training sets put together from other sets, and from other corpora."""

from collections.abc import Sequence
from dataclasses import replace
from fnmatch import fnmatchcase
from pathlib import Path

from meetrec.errors import MeetrecError
from meetrec.formats.files import write_lines
from meetrec.pipeline.data import Utterance, utterances_of, write_set
from meetrec.pipeline.step import Context, step


def write_part(
    context: Context, whole: Sequence[Utterance], kept: Sequence[Utterance], left_out: list[str]
) -> None:
    """Write what is `kept` of a set, and list what is not."""
    if not kept:
        raise MeetrecError("nothing of the set is left")
    write_set(context.out, kept)
    write_lines(context.out / "left_out.txt", left_out)
    if left_out:
        before, after = (sum(each.duration for each in own) / 60 for own in (whole, kept))
        listed = context.home / "left_out.txt"
        context.say(f"kept {after:,.1f} of {before:,.1f} minutes; see {listed}")


@step(version=1)
def exclude_recordings(context: Context, segments: Path, patterns: list[str]) -> None:
    whole, excluded = utterances_of(segments), set()
    names = {each.recording for each in whole}
    for pattern in patterns:
        if not (found := {name for name in names if fnmatchcase(name.lower(), pattern.lower())}):
            context.say(f"no recording to exclude is called {pattern}")
        excluded |= found
    write_part(context, whole, [u for u in whole if u.recording not in excluded], sorted(excluded))


@step(version=1)
def join_sets(context: Context, parts: list[Path], corpora: list[str]) -> None:
    """Names get their corpus's before them, so two mixes of parallel sets are parallel too."""
    joined: dict[str, Utterance] = {}
    for part, corpus in zip(parts, corpora, strict=True):
        own, prefix = utterances_of(part), f"{corpus}/"
        while any(prefix + each.id in joined for each in own):  # the same speech, heard again
            prefix += "again/"
        for each in own:
            names = {key: prefix + getattr(each, key) for key in ("id", "recording", "cluster")}
            joined[names["id"]] = replace(each, speaker=f"{corpus}/{each.speaker}", **names)
    write_set(context.out, list(joined.values()))

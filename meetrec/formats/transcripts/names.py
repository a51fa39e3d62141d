"""Tell speaker labels from speech in a transcript's lines.

`Note: ...` has the same form as `Ada: ...`, so a label is judged by the whole file: how many turns
have one, and whether it comes back.
"""

import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

_LABEL = re.compile(
    r"\[(?P<bracketed>[^\[\]]{1,80})\](?P<colon>:)?\s*"
    r"|\((?P<alone>[^()]{1,80})\)$"
    r"|(?P<plain>[^\s:\[\"][^:\uff1a]{0,79})(?::(?![\d/])|\uff1a)\s*"
)
_NUMBERED = re.compile(r"(?:unknown )?(?:speaker|spk|headset)(?:[ _]?\d+|[ _][A-Z])?", re.I)
_ASIDE = re.compile(r"\([^()]*\)|\[[^\[\]]*\]")  # as in Ada Lovelace (she/her)
_PARTICLE = re.compile(r"van|von|de[lnr]?|d[aiu]|dos|l[ae]|bin|te[nr]|(?:al|el|d)['-]\w+|i[A-Z]\w+")
_HEADING = re.compile(
    r"(?:chapter|part|step|section|item|note|example|date|time|title|subject|agenda|duration"
    r"|location|attendees|participants|remember|warning|first|second|third)s?\b",
    re.IGNORECASE,
)
_SENTENCE = re.compile(r"[?!]|\w{3}[.,]$(?<!Inc\.|Ltd\.|Esq\.|PhD\.)(?<!Corp\.)")
_MOST = 0.8  # of the turns
_MANY_TURNS = 10


class Label(NamedTuple):
    name: str
    text: str  # the rest of the line
    has_colon: bool


def is_numbered(name: str) -> bool:
    return bool(_NUMBERED.fullmatch(name))


def could_be_name(text: str) -> bool:
    """People call themselves anything in a call, but it is short and ends no sentence."""
    return len(text) <= 80 and 0 < len(text.split()) <= 8 and not _SENTENCE.search(text)


def looks_like_name(text: str) -> bool:
    """
    >>> [looks_like_name(each) for each in ("Dr. Ada van Lee (Guest)", "He said", "Chapter 2")]
    [True, False, False]
    """
    if not could_be_name(text) or _HEADING.match(text):
        return False
    words = [word for word in _ASIDE.sub(" ", text).split() if not _PARTICLE.fullmatch(word)]
    capitalised = all(not word[0].islower() for word in words)
    return 0 < len(words) <= 5 and capitalised and words[0][0].isalpha()


def are_names(lines: Sequence[str | None]) -> bool:
    """Whether the lines at one place in every cue are names. None is a cue with no such line."""
    given = [line for line in lines if line]
    names = [each for each in given if is_numbered(each) or looks_like_name(each)]
    names = [each for each in names if not each.endswith(":") and ": " not in each]
    if len(given) > _MANY_TURNS:
        few_people = len(set(given)) <= len(given) / 2
        return few_people and len(given) >= _MOST * len(lines) and 2 * len(names) >= len(given)
    # A few lines of subtitles in capitals are no evidence.
    return sum(is_numbered(each) or not each.isupper() for each in names) >= _MOST * len(lines) > 0


def split_label(line: str) -> Label | None:
    if not (found := _LABEL.match(line)):
        return None
    name = " ".join((found["plain"] or found["bracketed"] or found["alone"]).split())
    has_colon = bool(found["plain"] or found["colon"])
    return Label(name, line[found.end() :], has_colon) if could_be_name(name) else None


def speaker_labels(turns: Sequence[Sequence[str]], stamped: bool, agenda: bool) -> set[str]:
    """The labels that are speakers. `turns` are the lines of each cue, or else single lines.

    In an `agenda` with no time stamps, a label is more likely a topic, and has to recur.
    """
    labels = [label for lines in turns for line in lines if (label := split_label(line))]
    counts = Counter(label.name for label in labels)
    # A label with nothing after it in its cue is a sound, such as [Music].
    opening = [split_label(lines[0]) if lines else None for lines in turns]
    opening = [
        label if label and (label.text or len(lines) > 1 or label.has_colon) else None
        for label, lines in zip(opening, turns, strict=True)
    ]
    firsts = [label for label in opening if label]
    throughout = len(firsts) >= max(_MOST * len(turns), 1 if stamped else 2)
    names = {name for name in counts if is_numbered(name)}
    if agenda and not stamped:
        return names | {each.name for each in firsts if throughout and counts[each.name] > 1}
    for name, _, has_colon in firsts if throughout else ():
        short = len(name.split()) <= (3 if stamped and len(firsts) > 1 else int(stamped))
        likely = short or counts[name] > 1 or len(firsts) > _MANY_TURNS or looks_like_name(name)
        if likely and (has_colon or len(firsts) > 1) and (stamped or not _HEADING.match(name)):
            names.add(name)
    likely_labels = [each for each in labels if each.has_colon and looks_like_name(each.name)]
    full_names = sum(" " in each.name for each in likely_labels)
    is_dialogue = len(likely_labels) > 1 and (stamped or opening[0] or full_names > 1)
    if is_dialogue or any(counts[each.name] > 1 for each in likely_labels) or (stamped and names):
        return names | {each.name for each in likely_labels}
    in_capitals = (each.name for each in likely_labels if each.name.isupper())
    return names | set(in_capitals if stamped else ())

"""Times for the words of an edited sentence. assets/transcript/words.js has the same rules."""

import zlib
from collections.abc import Sequence
from difflib import SequenceMatcher
from itertools import accumulate, pairwise

from meetrec.pretrained.words import WrittenWord

TYPED = 1.0  # the confidence of a word that a person wrote
_LEAST_SECONDS, _USUAL_SECONDS = 0.1, 0.4  # of an inserted word


def word_check(text: str) -> str:
    """A short checksum. It shows which words were edited, without a second copy of the text."""
    return f"{zlib.crc32(text.strip().encode()) & 0xFFFF:04x}"


def spread(texts: Sequence[str], start: float, end: float) -> list[WrittenWord]:
    """Words that share a span in proportion to their lengths."""
    ends = list(accumulate((len(text) + 1 for text in texts), initial=0))
    times = [start + max(end - start, 0) * each / max(ends[-1], 1) for each in ends]
    return [WrittenWord(text, *at, TYPED) for text, at in zip(texts, pairwise(times), strict=True)]


def _insert(
    done: list[WrittenWord],
    texts: Sequence[str],
    later: list[WrittenWord],
    start: float,
    end: float,
) -> None:
    """Add words to `done`: in the pause before `later`, or else in part of a neighbour's time."""
    first, last = done[-1].end if done else start, later[0].start if later else end
    if last - first >= _LEAST_SECONDS * len(texts) or not (done or later):
        done += spread(texts, first, min(last, first + _USUAL_SECONDS * len(texts)))
    elif done:
        shared, *words = spread([done[-1].text, *texts], done[-1].start, max(first, last))
        done[-1:] = [shared._replace(confidence=done[-1].confidence), *words]
    else:
        *words, shared = spread([*texts, later[0].text], min(first, last), later[0].end)
        later[0] = shared._replace(confidence=later[0].confidence)
        done += words


def retimed(
    texts: Sequence[str],
    old: Sequence[WrittenWord],
    checks: Sequence[str],
    start: float,
    end: float,
) -> list[WrittenWord]:
    """`texts`, with the times of the `old` words that they keep or replace.

    The old words are known by their `checks` alone. `start` and `end` are the sentence's.
    """
    words = list(old)
    changes = SequenceMatcher(None, checks, [word_check(text) for text in texts]).get_opcodes()
    for kind, old_first, old_after, first, after in changes:
        if kind == "equal":
            for at, text in zip(range(old_first, old_after), texts[first:after], strict=True):
                words[at] = words[at]._replace(text=text)
    done: list[WrittenWord] = []
    for kind, old_first, old_after, first, after in changes:
        before, now = words[old_first:old_after], texts[first:after]
        if kind == "equal":
            done += before
        elif len(before) == len(now):
            done += (
                WrittenWord(t, w.start, w.end, TYPED) for t, w in zip(now, before, strict=True)
            )
        elif before:
            done += spread(now, before[0].start, before[-1].end)
        else:
            later = words[old_after : old_after + 1]
            _insert(done, now, later, start, end)
            words[old_after : old_after + 1] = later
    return done


def fitted(words: Sequence[WrittenWord], start: float, end: float) -> list[WrittenWord]:
    """Words for a sentence whose own times were edited: moved and scaled, if they lie outside."""
    first, last = words[0].start, max(word.end for word in words)
    if first < start or last > end:
        scale = (end - start) / max(last - first, 1e-3)
        words = [
            w._replace(start=start + scale * (w.start - first), end=start + scale * (w.end - first))
            for w in words
        ]
    words = [words[0]._replace(start=start), *words[1:]]
    return [*words[:-1], words[-1]._replace(end=end)]

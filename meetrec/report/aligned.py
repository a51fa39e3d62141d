"""A scored pass's alignment, in the compact form that the report page browses."""

import json
from collections import Counter

from meetrec.scoring.counts import CORRECT, ScoredSegment, WerResult, WordPair


def _pair(pair: WordPair) -> str | list[str]:
    if pair.kind == CORRECT:
        return pair.hypothesis or pair.reference or ""
    return [pair.kind, pair.reference or "", pair.hypothesis or ""]


def aligned_json(result: WerResult) -> str:
    """[recording, speaker, start, words] for each segment. An error is [kind, ref, hyp]."""
    segments = [
        [each.recording, each.speaker, round(each.start, 2), list(map(_pair, each.pairs))]
        for each in result.segments
        if each.pairs
    ]
    return json.dumps(segments, separators=(",", ":"))


# By recording, speaker and start, and a count for segments that share all three.
Alignments = dict[tuple[str, str, float, int], tuple[WordPair, ...]]


def _word_pair(word: str | list[str]) -> WordPair:
    if isinstance(word, str):
        return WordPair(CORRECT, word, word)
    kind, ref, hyp = word
    return WordPair(kind, ref or None, hyp or None)


def read_aligned(text: str | bytes) -> Alignments:
    """The reverse of `aligned_json`."""
    seen: Counter[tuple[str, str, float]] = Counter()
    alignments = {}
    for recording, speaker, start, words in json.loads(text):
        seen[place := (recording, speaker, start)] += 1
        alignments[*place, seen[place]] = tuple(map(_word_pair, words))
    return alignments


def as_results(*sides: Alignments) -> list[WerResult]:
    """Over the same segments: one with no words on either side is not in `aligned_json`."""
    keys = sorted(set().union(*sides))
    return [
        WerResult(
            tuple(
                ScoredSegment(key[0], str(key[3]), key[1], key[2], key[2], side.get(key, ()))
                for key in keys
            )
        )
        for side in sides
    ]

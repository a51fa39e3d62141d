"""A scored pass's alignment, in the compact form that the report page browses."""

import json

from meetrec.scoring.counts import CORRECT, WerResult, WordPair


def _pair(pair: WordPair) -> str | list[str]:
    if pair.kind == CORRECT:
        return pair.hypothesis or pair.reference or ""
    return [pair.kind, pair.reference or "", pair.hypothesis or ""]


def aligned_json(result: WerResult) -> str:
    """[recording, speaker, start, words] for each segment. An error is [kind, said, heard]."""
    segments = [
        [each.recording, each.speaker, round(each.start, 2), list(map(_pair, each.pairs))]
        for each in result.segments
        if each.pairs
    ]
    return json.dumps(segments, separators=(",", ":"))

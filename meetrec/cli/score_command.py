"""meetrec score: word or diarisation error rate, by the kinds of file that are given."""

import argparse
import json
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

from meetrec.errors import MeetrecError
from meetrec.formats.ctm import read_ctm
from meetrec.formats.glm import Glm, read_glm
from meetrec.formats.rttm import read_rttm
from meetrec.formats.stm import read_stm
from meetrec.formats.trn import read_trn, speaker_of
from meetrec.formats.uem import UemRegion, read_uem
from meetrec.scoring.file_kind import file_kind
from meetrec.scoring.tables import der_table, wer_table

if TYPE_CHECKING:
    from meetrec.scoring.counts import WerResult

_WORDS = {"glm", "keep_hyphens"}
_TIMED_WORDS = _WORDS | {"uem", "overlap_limit", "compare"}
# The options that each (reference, hypothesis, metric) takes. The first metric is the default.
_TASKS = {
    ("stm", "ctm", "wer"): _TIMED_WORDS,
    ("stm", "stm", "wer"): _TIMED_WORDS,
    ("stm", "stm", "sawer"): _TIMED_WORDS,
    ("stm", "stm", "cpwer"): _WORDS | {"uem"},
    ("stm", "stm", "tcpwer"): _WORDS | {"uem", "collar"},
    ("stm", "stm", "tcorcwer"): _WORDS | {"uem", "collar"},
    ("stm", "stm", "greedy-tcorcwer"): _WORDS | {"uem", "collar"},
    ("trn", "trn", "wer"): _WORDS | {"compare"},
    ("rttm", "rttm", "der"): {"uem", "collar", "ignore_overlap"},
}
_USUAL_HYPOTHESIS = {"stm": "ctm", "trn": "trn", "rttm": "rttm"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--ref", required=True, type=Path, help="STM, trn or RTTM")
    add("--hyp", required=True, type=Path, help="CTM, STM, trn or RTTM")
    add(
        "--metric",
        type=str.lower,
        choices=list(dict.fromkeys(metric for _, _, metric in _TASKS)),
        help="default: wer, or der for RTTM; the others need an STM hypothesis",
    )
    add("--glm", type=Path, help="NIST mapping rules, applied to both sides")
    add("--keep-hyphens", action="store_true", default=None, help="with --glm, split no words")
    add("--uem", type=Path, help="score only these regions")
    add(
        "--overlap-limit",
        type=int,
        metavar="N",
        help="align overlapped speech as asclite does, in groups of up to N speakers",
    )
    add("--collar", type=float, help="seconds (default: 0.25 for DER, 5 for tcpWER and tcORC-WER)")
    add("--ignore-overlap", action="store_true", default=None, help="DER: leave overlap unscored")
    add("--compare", type=Path, metavar="OTHER_HYP", help="test --hyp against this baseline")
    add("--json", action="store_true", help="print JSON instead of a table")


def _task(args: argparse.Namespace, path: Path) -> tuple[str, str, str]:
    """The kinds of the reference and of this hypothesis, and the metric, all checked."""
    ref = file_kind(args.ref, "stm")
    if ref is None:
        raise MeetrecError(f"{args.ref}: the reference is empty")
    usual = (
        "stm" if ref == "stm" and args.metric not in (None, "wer") else _USUAL_HYPOTHESIS.get(ref)
    )
    hyp = file_kind(path, usual) or usual or ref
    metrics = [metric for *kinds, metric in _TASKS if kinds == [ref, hyp]]
    files = f"{args.ref} is {ref.upper()} and {path} is {hyp.upper()}"
    if not metrics:
        raise MeetrecError(f"{files}; give STM with CTM or STM, trn with trn, or RTTM with RTTM")
    task = ref, hyp, args.metric or metrics[0]
    if task not in _TASKS:
        raise MeetrecError(f"{files}, which give {', '.join(metrics)}, but not {args.metric}")
    for option in sorted(set().union(*_TASKS.values()) - _TASKS[task]):
        if getattr(args, option) is not None:
            flag = option.replace("_", "-")
            raise MeetrecError(f"--{flag} does not apply to {task[2]} where {files}")
    return task


def _aligned(
    args: argparse.Namespace, path: Path, glm: Glm | None, uem: list[UemRegion] | None
) -> "WerResult":
    from meetrec.scoring.attributed import score_segments
    from meetrec.scoring.wer import score_timed, score_utterances

    _, kind, metric = _task(args, path)
    if kind == "trn":
        texts = read_trn(args.ref)
        speakers = {name: speaker for name in texts if (speaker := speaker_of(name))}
        return score_utterances(texts, read_trn(path), speakers, glm)
    reference, limit = read_stm(args.ref), args.overlap_limit
    if kind == "ctm":
        return score_timed(reference, read_ctm(path), glm, uem, limit)
    return score_segments(reference, read_stm(path), glm, uem, limit, attribute=metric == "sawer")


def _wer(args: argparse.Namespace, glm: Glm | None, uem: list[UemRegion] | None) -> dict[str, Any]:
    from meetrec.scoring.confidence import normalized_cross_entropy
    from meetrec.scoring.significance import compare

    result = _aligned(args, args.hyp, glm, uem)
    report = {**result.to_json(), "overlap_limit": args.overlap_limit}
    report["nce"] = normalized_cross_entropy(result)
    if args.compare:
        baseline = _aligned(args, args.compare, glm, uem)
        report["comparison"] = compare(baseline, result).to_json()
        report["comparison"]["baseline_wer"] = baseline.total.to_json()["wer"]
    return report


def _der(args: argparse.Namespace, uem: list[UemRegion] | None) -> dict[str, Any]:
    from meetrec.scoring.der import score_diarization

    reference = read_rttm(args.ref)
    if not reference:
        raise MeetrecError(f"{args.ref}: the reference has no SPEAKER lines")
    excluded = [
        UemRegion(region.recording, region.channel, region.start, region.end)
        for region in read_rttm(args.ref, "NOSCORE")
    ]
    collar = 0.25 if args.collar is None else args.collar
    overlap = not args.ignore_overlap
    return score_diarization(
        reference, read_rttm(args.hyp), uem, collar, overlap, excluded
    ).to_json()


def run(args: argparse.Namespace) -> None:
    metric = _task(args, args.hyp)[2]
    glm = read_glm(args.glm, split_hyphens=not args.keep_hyphens) if args.glm else None
    uem = read_uem(args.uem) if args.uem else None
    if metric == "der":
        report = _der(args, uem)
    elif metric in ("wer", "sawer"):
        report = _wer(args, glm, uem)
    else:
        from meetrec.scoring.permutation import score_streams

        collar = 5.0 if args.collar is None else args.collar
        result = score_streams(read_stm(args.ref), read_stm(args.hyp), metric, glm, uem, collar)
        report = {**result.to_json(), "collar": None if metric == "cpwer" else collar}
    report = {"metric": metric, **report}
    if args.json:
        print(json.dumps(report, indent=2))
    else:
        table = der_table(report) if metric == "der" else wer_table(report)
        encoding = sys.stdout.encoding or "utf-8"  # in the C locale, names may not fit
        print(table.encode(encoding, "backslashreplace").decode(encoding))

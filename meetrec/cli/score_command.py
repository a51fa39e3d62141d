"""meetrec score: word or diarisation error rate, by the kinds of file that are given."""

import argparse
import json
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

from meetrec.errors import MeetrecError
from meetrec.formats.glm import Glm, read_glm
from meetrec.formats.pipes import rereadable
from meetrec.formats.trn import speaker_of
from meetrec.formats.uem import UemRegion, read_uem
from meetrec.scoring.file_kind import KINDS
from meetrec.scoring.inputs import Side
from meetrec.scoring.normalizers import NORMALIZERS
from meetrec.scoring.selection import on_one_channel
from meetrec.scoring.tables import der_table, wer_table

if TYPE_CHECKING:
    from meetrec.scoring.counts import WerResult

_WORDS = {"glm", "keep_hyphens", "normalizer"}
_ALIGNED = _WORDS | {"uem", "overlap_limit", "compare"}
_STREAMS = _WORDS | {"uem", "case_sensitive"}
_OPTIONS = {
    "wer": _ALIGNED,
    "sawer": _ALIGNED,
    "cpwer": _STREAMS,
    "tcpwer": _STREAMS | {"collar"},
    "tcorcwer": _STREAMS | {"collar"},
    "greedy-tcorcwer": _STREAMS | {"collar"},
    "der": {"uem", "collar", "ignore_overlap"},
}


def _input(name: str) -> Path:
    return Path("/dev/stdin" if name == "-" else name)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    kinds = f"one or more files of {', '.join(KINDS.values())}; - is standard input"
    add("--ref", required=True, nargs="+", type=_input, metavar="FILE", help=kinds)
    add("--hyp", required=True, nargs="+", type=_input, metavar="FILE", help="as for --ref")
    add("--ref-format", choices=list(KINDS), help="default: detected from the content")
    add("--hyp-format", choices=list(KINDS), help="as for --ref-format")
    add("--metric", type=str.lower, choices=list(_OPTIONS), help="default: wer, or der for RTTM")
    add(
        "--normalizer",
        choices=list(NORMALIZERS),
        metavar="NAME",
        help=f"applied to both sides: {' or '.join(map(repr, NORMALIZERS))}",
    )
    add(
        "--case-sensitive",
        action="store_true",
        default=None,
        help="tell letter case apart, as MeetEval and Kaldi do",
    )
    add("--glm", type=_input, help="NIST mapping rules, applied to both sides")
    add("--keep-hyphens", action="store_true", default=None, help="with --glm, split no words")
    add("--uem", type=_input, help="score only these regions")
    add(
        "--overlap-limit",
        type=int,
        metavar="N",
        help="align overlapped speech as asclite does, in groups of up to N speakers",
    )
    add("--collar", type=float, help="seconds (default: 0.25 for DER, 5 for tcpWER and tcORC-WER)")
    add("--ignore-overlap", action="store_true", default=None, help="DER: leave overlap unscored")
    add(
        "--compare",
        nargs="+",
        type=_input,
        metavar="OTHER_HYP",
        help="test --hyp against this baseline",
    )
    add("--json", action="store_true", help="print JSON instead of a table")


def _hypothesis(args: argparse.Namespace, paths: list[Path], ref: Side) -> Side:
    likely = ref.kind
    if ref.kind in ("stm", "seglst") and ref.timed:
        likely = "ctm" if args.metric in (None, "wer") else "stm"
    hyp = Side(paths, args.hyp_format, likely, args.normalizer)
    if hyp.is_empty:
        hyp.kind, hyp.timed = hyp.kind or likely, ref.timed
    return hyp


def _metrics(ref: Side, hyp: Side) -> list[str]:
    """The metrics that these two file formats allow. The first is the default."""
    kinds = {ref.kind, hyp.kind}
    if kinds & {"trn", "text"}:
        return ["wer"] if kinds <= {"trn", "text", "seglst"} else []
    if not (ref.timed and hyp.timed):
        return [] if "rttm" in kinds else ["wer"] * (kinds == {"seglst"}) + ["cpwer"]
    if "rttm" in kinds:
        return [] if "ctm" in kinds else ["der"]
    return [metric for metric in _OPTIONS if "ctm" not in kinds or metric not in ("sawer", "der")]


def _is_plain(args: argparse.Namespace, ref: Side, hyp: Side) -> bool:
    """Whether utterances are scored as by Kaldi's compute-wer, rather than as by sclite."""
    return not (ref.timed and hyp.timed) and "trn" not in (ref.kind, hyp.kind) and not args.glm


def _checked_metric(args: argparse.Namespace, ref: Side, hyp: Side) -> str:
    files = " and ".join(
        f"{side.name} is {KINDS[str(side.kind)]}"
        + " without times" * (side.kind == "seglst" and not side.timed)
        for side in (ref, hyp)
    )
    if not (metrics := _metrics(ref, hyp)):
        raise MeetrecError(
            f"{files}; give STM, SegLST or CTM on both sides, trn or Kaldi text on both, or RTTM "
            "on both; --ref-format and --hyp-format say what a file is"
        )
    if (metric := args.metric or metrics[0]) not in metrics:
        raise MeetrecError(f"{files}, which give {', '.join(metrics)}, but not {metric}")
    allowed = _OPTIONS[metric] | ({"case_sensitive"} if _is_plain(args, ref, hyp) else set())
    if not (ref.timed and hyp.timed):
        allowed -= {"uem", "overlap_limit"}
    for option in sorted(set().union(*_OPTIONS.values()) - allowed):
        if getattr(args, option) is not None:
            flag = option.replace("_", "-")
            raise MeetrecError(f"--{flag} does not apply to {metric} where {files}")
    if args.case_sensitive and (args.glm or args.normalizer):
        raise MeetrecError("--case-sensitive does not apply after --glm or --normalizer")
    return metric


def _aligned(
    args: argparse.Namespace, ref: Side, hyp: Side, glm: Glm | None, uem: list[UemRegion] | None
) -> "WerResult":
    from meetrec.scoring.attributed import score_segments
    from meetrec.scoring.ctm_reference import score_against_words
    from meetrec.scoring.wer import score_plain_utterances, score_timed, score_utterances

    metric, limit = _checked_metric(args, ref, hyp), args.overlap_limit
    if not (ref.timed and hyp.timed):
        texts = ref.utterances()
        speakers = {name: speaker for name in texts if (speaker := speaker_of(name))}
        if _is_plain(args, ref, hyp):
            return score_plain_utterances(texts, hyp.utterances(), speakers, args.case_sensitive)
        return score_utterances(texts, hyp.utterances(), speakers, glm)
    with_channels: Any = on_one_channel if "seglst" in (ref.kind, hyp.kind) else list
    reference, uem = with_channels(ref.segments()), None if uem is None else with_channels(uem)
    if hyp.kind != "ctm":
        hypothesis = with_channels(hyp.segments())
        return score_segments(reference, hypothesis, glm, uem, limit, attribute=metric == "sawer")
    words = with_channels(hyp.words(() if ref.kind == "ctm" else reference))
    if ref.kind == "ctm" and limit is None:
        return score_against_words(reference, words, glm, uem)
    return score_timed(reference, words, glm, uem, limit)


def _wer(
    args: argparse.Namespace, ref: Side, hyp: Side, glm: Glm | None, uem: list[UemRegion] | None
) -> dict[str, Any]:
    from meetrec.scoring.confidence import normalized_cross_entropy
    from meetrec.scoring.significance import compare

    result = _aligned(args, ref, hyp, glm, uem)
    report = {**result.to_json(), "overlap_limit": args.overlap_limit}
    report["nce"] = normalized_cross_entropy(result)
    if args.compare:
        baseline = _aligned(args, ref, _hypothesis(args, args.compare, ref), glm, uem)
        report["comparison"] = compare(baseline, result).to_json()
        report["comparison"]["baseline_wer"] = baseline.total.to_json()["wer"]
    return report


def _der(
    args: argparse.Namespace, ref: Side, hyp: Side, uem: list[UemRegion] | None
) -> dict[str, Any]:
    from meetrec.scoring.der import score_diarization

    with_channels: Any = on_one_channel if "seglst" in (ref.kind, hyp.kind) else list
    lines = {line_type: with_channels(turns) for line_type, turns in ref.turns().items()}
    if not (reference := lines.pop("SPEAKER")):
        raise MeetrecError(f"{ref.name}: the reference has no SPEAKER lines")
    excluded = [UemRegion(n.recording, n.channel, n.start, n.end) for n in lines.pop("NOSCORE")]
    collar = 0.25 if args.collar is None else args.collar
    hypothesis, uem = (
        with_channels(hyp.turns()["SPEAKER"]),
        None if uem is None else with_channels(uem),
    )
    result = score_diarization(
        reference, hypothesis, uem, collar, not args.ignore_overlap, excluded, lines
    )
    if result.total.scored < 1e-6:
        raise MeetrecError(
            f"{ref.name}: no time is scored: all speech lies within the collar of {collar:g} s, "
            "or is left out by the UEM, by NOSCORE or NON-LEX lines, or as overlap"
        )
    return result.to_json()


def _report(args: argparse.Namespace) -> dict[str, Any]:
    ref = Side(args.ref, args.ref_format, normalizer=args.normalizer)
    if ref.is_empty:
        raise MeetrecError(f"{ref.name}: the reference is empty")
    hyp = _hypothesis(args, args.hyp, ref)
    metric = _checked_metric(args, ref, hyp)
    glm = read_glm(args.glm, split_hyphens=not args.keep_hyphens) if args.glm else None
    uem = read_uem(args.uem) if args.uem else None
    if metric == "der":
        return {"metric": metric, **_der(args, ref, hyp, uem)}
    if metric in ("wer", "sawer"):
        report = _wer(args, ref, hyp, glm, uem)
    else:
        from meetrec.scoring.permutation import score_streams

        collar = 5.0 if args.collar is None else args.collar
        sides = ref.segments(), hyp.segments()
        result = score_streams(*sides, metric, glm, uem, collar, bool(args.case_sensitive))
        report = {**result.to_json(), "collar": None if metric == "cpwer" else collar}
    return {"metric": metric, **report, "normalizer": args.normalizer}


def run(args: argparse.Namespace) -> None:
    with rereadable([*args.ref, *args.hyp, *(args.compare or ())]):
        report = _report(args)
    if args.json:
        print(json.dumps(report, indent=2))
    else:
        table = der_table(report) if report["metric"] == "der" else wer_table(report)
        encoding = sys.stdout.encoding or "utf-8"  # in the C locale, names may not fit
        print(table.encode(encoding, "backslashreplace").decode(encoding))

"""`meetrec decode`: one model on utterances that have no transcripts."""

import json
import logging
from collections.abc import Iterator, Sequence
from pathlib import Path

from meetrec.checks import check_count
from meetrec.data_prep.report import Report
from meetrec.data_prep.untranscribed import Speech, read_speech
from meetrec.errors import MeetrecError
from meetrec.formats.files import replacing, write_lines
from meetrec.formats.outputs import Outputs, user_outputs
from meetrec.pipeline.data import shards_of, utterances_of
from meetrec.pipeline.folder_decoder import uses_network
from meetrec.pipeline.hypotheses import (
    NIST_CHANNEL,
    load_hypotheses,
    timed_words,
    write_ctm_and_stm,
)
from meetrec.pipeline.lattices import LATTICES, archives_of, load_weights
from meetrec.pipeline.local_run import run_locally
from meetrec.pipeline.nbest_lists import alternatives
from meetrec.pipeline.plan.transcription import kept_file, plan_given_segments, transcription_config
from meetrec.pipeline.step import Source
from meetrec.pipeline.steps.segments import listed_segments
from meetrec.pipeline.steps.unlabelled import as_utterances
from meetrec.pipeline.store import Store
from meetrec.placement import check_device
from meetrec.progress import progress

_NBEST, _LATTICES = "nbest.tsv", "lattices"
_OUTPUTS = ("hyp.ctm", "hyp.stm", "text", "report.json", _NBEST, _LATTICES)
_log = logging.getLogger(__name__)


def _rows(found: Sequence[Speech]) -> Iterator[str]:
    """With each file's size and time, so that changed audio is decoded again."""
    for speech in found:
        status = speech.microphone.path.stat()
        for utterance in as_utterances(speech):
            yield json.dumps([vars(utterance), status.st_size, status.st_mtime_ns])


def _nbest_lines(lattices: Path, weights: Path, n: int) -> list[str]:
    tuned, lines = load_weights(weights), {}
    for archive in progress(archives_of(lattices), "N-best lists", len(shards_of(lattices))):
        for name, lattice in archive.lattices.items():
            ranked = enumerate(alternatives(archive, lattice, tuned, n), 1)
            lines[name] = [f"{name}\t{rank}\t{each.cost:.3f}\t{each.text}" for rank, each in ranked]
    return [line for name in sorted(lines) for line in lines[name]]


def _copy(source: Path, target: Path) -> None:
    with replacing(target) as temporary:
        temporary.write_bytes(source.read_bytes())


def _remove_earlier(out: Path, outputs: Outputs) -> None:
    """Remove an earlier run's N-best lists and lattices, which would not match the new words."""
    folder = out / _LATTICES
    for file in (out / _NBEST, folder / "set.json", *folder.glob(f"shard-*{LATTICES}")):
        outputs.discard(file)


def _check_out(out: Path) -> None:
    if out.exists() and not out.is_dir():
        raise MeetrecError(f"{out}: --out must be a folder")
    others = ["wav.scp"] if (out / "hyp.ctm").exists() else ["wav.scp", "text", _LATTICES]
    if found := [name for name in others if (out / name).exists()]:
        raise MeetrecError(f"{out}: its {found[0]} is not from meetrec decode; give another --out")


def decode(
    data: Sequence[Path],
    out: Path,
    model: str,
    *,
    nbest: int | None = None,
    lattices: bool = False,
    lm: Path | None = None,
    device: str = "auto",
    workers: int | None = None,
) -> dict[str, str]:
    """Write the results in the folder `out`, and return each utterance's text."""
    for name, count in (("--nbest", nbest), ("--workers", workers)):
        if count is not None:
            check_count(name, count)
    check_device(device)
    _check_out(out)
    guard = user_outputs([out / name for name in _OUTPUTS], data, also_read=[lm])
    store, report = Store(out / "store"), Report("decode")
    config = transcription_config("ihm", [model], [], lm, store.root, always_adapt=False)
    config["inference"]["device"] = device
    section = config["passes"]["final"]
    if nbest and not (section.get("folder") or section.get("lm")):
        raise MeetrecError(
            f"--nbest: {model} gives one hypothesis; a CTC model gives more with --lm"
        )
    found = read_speech(data, store.root, report)
    for line in (*report.notes, *report.changes()):
        _log.warning("%s", line)
    listing = Source(Path(kept_file(list(_rows(found)), store.root)))
    final = plan_given_segments(config, listed_segments("utterances", listing=listing))
    large_model = "folder" not in section or uses_network(Path(section["folder"]))
    targets = [final.words, final.weights, final.lattices.job, final.test.segments]
    run_locally(store, targets, workers, large_model)

    words, searched = store.path(final.words), store.path(final.lattices.job)
    hypotheses, texts = load_hypotheses(words), {}
    utterances = utterances_of(store.path(final.test.segments))
    channels = {each.id: speech.side for speech in found for each in speech.utterances}
    for each in sorted(utterances, key=lambda u: u.id):
        texts[each.id] = " ".join(
            w.word for w in timed_words(each, hypotheses[each.id], NIST_CHANNEL)
        )
    with guard as outputs:
        _remove_earlier(out, outputs)
        write_ctm_and_stm(out, utterances, hypotheses, channels)
        write_lines(out / "text", (f"{name} {text}".rstrip() for name, text in texts.items()))
        report.save(out / "report.json")
        if nbest:
            write_lines(out / _NBEST, _nbest_lines(searched, store.path(final.weights), nbest))
        if lattices:
            for file in (
                *(shard.file(LATTICES) for shard in shards_of(searched)),
                searched / "set.json",
            ):
                _copy(file, out / _LATTICES / file.name)
    return texts

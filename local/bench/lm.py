"""An unpruned 4-gram of the novels, from plain text to ARPA, as whole commands."""

import json
import shutil
import sys
from itertools import islice
from pathlib import Path

from measure import Measurement, run_command

from meetrec.formats.text import open_binary

MEETREC_LM = [sys.executable, "-m", "meetrec", "lm"]


def prepare(data: Path, work: Path) -> None:
    with open_binary(data / "text/novels.txt.xz") as source, (work / "text").open("wb") as copy:
        shutil.copyfileobj(source, copy)
    with (work / "text").open("rb") as source:
        (work / "few").write_bytes(b"".join(islice(source, 1000)))
    lists = sorted(data.glob("librispeech/eval/*/*/*.trans.txt"))
    lines = [line for path in lists for line in path.read_text().splitlines(keepends=True)]
    (work / "test").write_text("".join(line.split(maxsplit=1)[1] for line in lines))


def measured(command: list, work: Path) -> Measurement:
    _, seconds, peak = run_command(command)
    with (arpa := work / "lm.arpa").open() as file:
        counts = [int(line.split("=")[1]) for line in islice(file, 12) if line[:6] == "ngram "]
    tested = json.loads(run_command([*MEETREC_LM, "ppl", "--json", "--lm", arpa, work / "test"])[0])
    arpa.unlink()
    return Measurement(seconds, peak, {"ngrams": counts, "perplexity": tested["perplexity"]})


def ours(data: Path, work: Path) -> Measurement:
    train = [*MEETREC_LM, "train", "--order", 4, "--out", work / "lm.arpa"]
    run_command([*train, work / "few"])  # fills Numba's cache
    return measured([*train, work / "text"], work)


def peer(data: Path, work: Path) -> Measurement:
    files = ["-T", work, "--text", work / "text", "--arpa", work / "lm.arpa"]
    return measured(["lmplz", "-o", 4, "-S", "2G", *files], work)

"""Corpora: fetched or made, then prepared as manifests."""

from pathlib import Path
from typing import Any

from meetrec.data_prep import corpora
from meetrec.data_prep.manifests import read_manifest
from meetrec.errors import MeetrecError
from meetrec.formats.files import write_lines
from meetrec.formats.text import read_lines
from meetrec.pipeline.step import Context, step


@step(version=1)
def download_corpus(context: Context, url: str, verify: bool) -> None:
    from meetrec.data_prep.download import MINI_LIBRISPEECH_MD5, download_mini_librispeech

    checksums = {part: md5 if verify else None for part, md5 in MINI_LIBRISPEECH_MD5.items()}
    download_mini_librispeech(context.out, url, checksums)


@step(version=1)
def prepare_corpus(context: Context, name: str, root: Path, options: dict[str, Any]) -> None:
    corpora.prepare(name, root, context.out, **options)
    # A corpus may convert some audio into the folder that is about to be renamed.
    for path in context.out.glob("*/*/recordings.jsonl.gz"):
        lines = [line for _, line in read_lines(path)]
        write_lines(path, (line.replace(context.out.name, context.home.name) for line in lines))


def manifest_folder(corpus: Path, subset: str, condition: str) -> Path:
    folder = corpus / subset / condition
    if not folder.is_dir():
        found = ", ".join(sorted(f"{p.parent.name} {p.name}" for p in corpus.glob("*/*/")))
        raise MeetrecError(f"the corpus has no {subset} set for {condition}, only: {found}")
    return folder


def recordings_of(folder: Path) -> list[dict[str, Any]]:
    return read_manifest(folder / "recordings.jsonl.gz")


def supervisions_of(folder: Path) -> list[dict[str, Any]]:
    return read_manifest(folder / "supervisions.jsonl.gz")

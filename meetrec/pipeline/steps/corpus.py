"""Corpora: fetched or made, then prepared as manifests."""

import json
import os
import shutil
from pathlib import Path
from typing import Any

from meetrec.components.kinds import Plugin
from meetrec.data_prep import corpora
from meetrec.data_prep.manifests import read_manifest
from meetrec.errors import MeetrecError
from meetrec.formats.files import write_json, write_lines
from meetrec.formats.text import read_lines
from meetrec.pipeline.identity.contents import file_digests, stamp
from meetrec.pipeline.step import Context, step


@step(version=1)
def download_corpus(context: Context, url: str, verify: bool) -> None:
    from meetrec.data_prep.download import MINI_LIBRISPEECH_MD5, download_mini_librispeech

    checksums = {part: md5 if verify else None for part, md5 in MINI_LIBRISPEECH_MD5.items()}
    download_mini_librispeech(context.out, url, checksums)


@step(version=2, by_content=True)
def prepare_corpus(
    context: Context, name: str, root: Path, options: dict[str, Any], reader: Plugin | None = None
) -> None:
    """A `reader` from outside meetrec is an argument so that its code is hashed."""
    corpora.prepare(name, root, context.out, **options)
    # A corpus may convert some audio into the folder that is about to be renamed.
    for path in context.out.glob("*/*/recordings.jsonl.gz"):
        lines = [line for _, line in read_lines(path)]
        write_lines(path, (line.replace(context.out.name, context.home.name) for line in lines))
    folders = (path.parent for path in context.out.glob("*/*/recordings.jsonl.gz"))
    audio = {file for folder in folders for file in _audio_files(recordings_of(folder))}
    context.watch(f for f in audio if not any(map(f.is_relative_to, (root, context.home.parent))))
    # So that an edit to the audio alone changes this result too.
    stamps = {str(file): stamp(file) for file in sorted(audio)}
    write_json(context.out / "audio.json", stamps)


def _audio_files(recordings: list[dict[str, Any]]) -> set[Path]:
    return {Path(source["source"]) for entry in recordings for source in entry["sources"]}


@step(version=1, by_content=True)
def select_part(context: Context, corpus: Path, subset: str, condition: str) -> None:
    """One set in one condition, as a corpus of its own that does not say where its audio lies.

    The audio is reached through links, and is hashed by content. So what is made from a part
    stays valid if the corpus is moved, or if another part of it changes.
    """
    whole, own = manifest_folder(corpus, subset, condition), context.out / subset / condition
    shutil.copytree(whole, own)
    recordings, store = recordings_of(whole), context.home.parent
    digests = file_digests(sorted(_audio_files(recordings)), store)
    stored = {file for file in digests if file.is_relative_to(store)}
    names: dict[Path, Path] = {}
    for link, files in (("audio", digests.keys() - stored), ("stored_audio", stored)):
        if files:
            top = Path(os.path.commonpath([file.parent for file in files]))
            (context.out / link).symlink_to(
                os.path.relpath(top, own.parents[1]) if files is stored else top
            )
            names |= {file: Path(link, file.relative_to(top)) for file in files}
    for source in (source for entry in recordings for source in entry["sources"]):
        source["source"] = str("../.." / names[Path(source["source"])])
    write_lines(own / "recordings.jsonl.gz", map(json.dumps, recordings))
    write_json(context.out / "checksums.json", {str(names[f]): d for f, d in digests.items()})


def manifest_folder(corpus: Path, subset: str, condition: str) -> Path:
    folder = corpus / subset / condition
    if not folder.is_dir():
        found = ", ".join(sorted(f"{p.parent.name} {p.name}" for p in corpus.glob("*/*/")))
        raise MeetrecError(
            f"the corpus has no {subset} set for {condition}, only: {found}. "
            "Choose among these with condition= and sets="
        )
    return folder


def recordings_of(folder: Path) -> list[dict[str, Any]]:
    """Their audio has absolute paths."""
    recordings = read_manifest(folder / "recordings.jsonl.gz")
    for source in (source for entry in recordings for source in entry["sources"]):
        if not Path(source["source"]).is_absolute():
            source["source"] = os.path.normpath(folder / source["source"])
    return recordings


def supervisions_of(folder: Path) -> list[dict[str, Any]]:
    return read_manifest(folder / "supervisions.jsonl.gz")

"""`meetrec decode`: a model's words for utterances that have no transcripts."""

import argparse
from pathlib import Path

from meetrec.formats.pipes import rereadable
from meetrec.placement import DEVICES


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "data",
        nargs="+",
        type=Path,
        metavar="DATA",
        help="audio files, Lhotse manifests, a folder of either, or a Kaldi data folder",
    )
    add(
        "--model",
        required=True,
        help="a recipe's model folder, or Whisper or a CTC model by hub name or folder",
    )
    add("--out", required=True, type=Path, metavar="DIR", help="gets text, hyp.ctm and hyp.stm")
    add("--nbest", type=int, metavar="N", help="also write nbest.tsv")
    add("--lattices", action="store_true", help="also write the folder lattices")
    add("--lm", type=Path, metavar="FILE", help="an n-gram model, for a CTC or a recipe's model")
    add("--device", choices=DEVICES, default="auto", help="for networks (default: a GPU, if any)")
    add("--workers", type=int, metavar="N", help="processes (default: all cores; 2 for a network)")


def run(args: argparse.Namespace) -> None:
    from meetrec.pipeline.decode import decode

    names = ("nbest", "lattices", "lm", "device", "workers")
    with rereadable([args.lm]):
        texts = decode(
            args.data, args.out, args.model, **{name: getattr(args, name) for name in names}
        )
    words = sum(len(text.split()) for text in texts.values())
    print(f"Utterances: {len(texts):,}. Words: {words:,}. The results are in {args.out}")

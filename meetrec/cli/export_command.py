"""`meetrec export`: models, graphs, data and lattices for Kaldi, OpenFst or k2."""

import argparse
from collections.abc import Callable
from pathlib import Path

_KINDS = {
    "model": "a model folder, as a Kaldi GMM folder",
    "graph": "a model folder's HCLG, for OpenFst and Kaldi or for k2",
    "data": "a folder of Lhotse manifests, as a Kaldi data folder",
    "lattices": "a pass's lattices, as a Kaldi decoding folder",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    kinds = parser.add_subparsers(dest="kind", metavar="KIND", required=True)
    for name, summary in _KINDS.items():
        kind = kinds.add_parser(name, help=summary, description=summary)
        kind.add_argument("folder", metavar="DIR", type=Path)
        kind.add_argument("--out", type=Path, required=True, help="the folder to write to")
        if name == "graph":
            kind.add_argument("--format", choices=("openfst", "k2"), default="openfst")


def run(args: argparse.Namespace) -> None:
    from meetrec.formats.outputs import user_outputs

    with user_outputs([args.out], [args.folder]) as outputs:
        _export(args, outputs.discard)


def _export(args: argparse.Namespace, discard: Callable[[Path], None]) -> None:
    if args.kind == "data":
        from meetrec.data_prep.kaldi import export_kaldi_data

        export_kaldi_data(args.folder, args.out)
        return

    from meetrec.pipeline.interchange import export_graph, export_lattices, export_model

    if args.kind == "model":
        export_model(args.folder, args.out, discard)
    elif args.kind == "graph":
        export_graph(args.folder, args.out, for_k2=args.format == "k2")
    else:
        export_lattices(args.folder, args.out)

"""`meetrec import`: Kaldi's models, data folders and lattices."""

import argparse
from pathlib import Path


def add_arguments(parser: argparse.ArgumentParser) -> None:
    kinds = parser.add_subparsers(dest="kind", metavar="KIND", required=True)
    model = kinds.add_parser("model", help="a GMM folder: tree, final.mdl, phones.txt, ...")
    model.add_argument("folder", metavar="DIR", type=Path)
    model.add_argument("--mfcc-config", type=Path, help="by default DIR/mfcc.conf")
    model.add_argument("--lexicon", type=Path, help="to keep with the model")
    model.add_argument("--lm", type=Path, help="an ARPA file to keep with the model")
    data = kinds.add_parser("data", help="data folders, as Lhotse manifests")
    data.add_argument("folder", metavar="DIR", type=Path)
    lattices = kinds.add_parser("lattices", help="archives of compact lattices")
    lattices.add_argument("files", metavar="LAT", type=Path, nargs="+")
    lattices.add_argument("--model", type=Path, required=True, help="their model, imported")
    lattices.add_argument("--words", type=Path, required=True, help="their graph's words.txt")
    for kind in (model, data, lattices):
        kind.add_argument("--out", type=Path, required=True, help="the folder to write to")


def run(args: argparse.Namespace) -> None:
    from meetrec.formats.outputs import user_outputs

    given = vars(args)
    settings = map(given.get, ("mfcc_config", "lexicon", "lm", "words"))
    with user_outputs([args.out], given.get("files") or [args.folder], also_read=settings):
        _import(args)


def _import(args: argparse.Namespace) -> None:
    if args.kind == "data":
        from meetrec.data_prep.corpora import prepare

        print(prepare("kaldi", args.folder, args.out).summary())
        return

    from meetrec.pipeline.interchange import import_lattices, import_model

    if args.kind == "model":
        import_model(args.folder, args.out, args.mfcc_config, args.lexicon, args.lm)
    else:
        import_lattices(args.files, args.model, args.words, args.out)

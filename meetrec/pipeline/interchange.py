"""Importing and exporting models, graphs and lattices: Kaldi, OpenFst and k2."""

import logging
from collections.abc import Callable, Sequence
from pathlib import Path

from meetrec.chain.graphs import Denominator
from meetrec.chain.k2_graphs import denominator_text
from meetrec.errors import MeetrecError
from meetrec.formats.files import write_json, write_lines
from meetrec.formats.fst import k2_lines, write_fst
from meetrec.formats.kaldi_lattice import kaldi_lattice_lines, read_kaldi_lattices
from meetrec.formats.symbols import read_symbols, write_symbols
from meetrec.graph.compile import check_graph_size, compile_hclg, compile_phone_graph
from meetrec.graph.decoding import DecodingGraph
from meetrec.graph.kaldi_folder import write_graph_tables
from meetrec.hmm.kaldi_model import files_not_used_by, read_kaldi_model, write_kaldi_model
from meetrec.lattice.archive import LatticeArchive
from meetrec.lexicon.lexicon import canonical, read_lexicon, write_lexicon
from meetrec.lexicon.nonlexical import add_nonlexical_words
from meetrec.lm.io import load_lm, save_lm
from meetrec.neural.network import ChainScorer
from meetrec.pipeline.data import Shard
from meetrec.pipeline.lattices import LATTICES, archives_of
from meetrec.pipeline.model_folder import check_self_contained, load_model, save_model
from meetrec.pipeline.steps.lexicon import load_lexicon, load_vocabulary
from meetrec.progress import progress
from meetrec.search.kaldi_lattices import from_compact, to_compact

_log = logging.getLogger(__name__)


def import_model(
    folder: Path, out: Path, mfcc_config: Path | None, lexicon: Path | None, lm: Path | None
) -> None:
    model = read_kaldi_model(folder, mfcc_config)
    words = add_nonlexical_words(read_lexicon(lexicon, exact_phones=True)) if lexicon else None
    language = load_lm(lm) if lm else None
    save_model(out, model)
    if words:
        write_lexicon(out / "lexicon.txt", words)
    if language:
        save_lm(language, out / "lm.npz")


def export_model(folder: Path, out: Path, discard: Callable[[Path], None] | None = None) -> None:
    """`discard` is given the files that Kaldi would misread if another model had left them."""
    if (model := load_model(folder)).is_chain:
        raise MeetrecError(
            f"{folder}: Kaldi's formats cannot hold this chain model's network; its graph and its"
            " lattices can be exported"
        )
    write_kaldi_model(out, model)
    if discard:
        for name in files_not_used_by(model):
            discard(out / name)
    if (folder / "lexicon.txt").exists():
        write_lexicon(out / "lexicon.txt", load_lexicon(folder))
    if (folder / "lm.npz").exists():
        save_lm(load_lm(folder / "lm.npz"), out / "lm.arpa.gz")


def export_graph(folder: Path, out: Path, for_k2: bool) -> None:
    """Compile the folder's HCLG. Its inputs are transition ids, and pdfs.txt gives their pdfs."""
    model = load_model(folder)
    hmm = model.hmm
    check_self_contained(folder)
    vocabulary, lm = load_vocabulary(folder, hmm.phones), load_lm(folder / "lm.npz")
    check_graph_size(lm)
    _log.info("compiling a graph of %s n-grams", f"{sum(lm.counts):,}")
    phone_graph = compile_phone_graph(vocabulary, lm, hmm.tree.width)
    fst = compile_hclg(phone_graph, hmm)
    if for_k2:
        from_zero = DecodingGraph.from_fst(fst, hmm.transitions.pdf, hmm.boundary).to_fst()
        write_lines(out / "HCLG.k2.txt", k2_lines(from_zero))
        if isinstance(model.scorer, ChainScorer):
            denominator = Denominator.from_trigrams(model.scorer.trigrams, hmm)
            write_lines(out / "denominator.k2.txt", denominator_text(denominator).splitlines())
    else:
        write_fst(out / "HCLG.fst", fst)
        write_graph_tables(out, vocabulary, hmm, phone_graph.inputs)
    write_symbols(out / "words.txt", vocabulary.words)
    pdfs = hmm.transitions.pdf.tolist()
    write_lines(out / "pdfs.txt", (f"{n} {pdfs[n]}" for n in range(1, len(pdfs))))


def import_lattices(files: Sequence[Path], model_folder: Path, words: Path, out: Path) -> None:
    """Each file becomes a shard. The model is the one that made them, imported."""
    model, symbols = load_model(model_folder), read_symbols(words)
    names = ("<eps>", *map(canonical, symbols[1:]))
    for number, path in enumerate(progress(files, "lattices")):
        lattices = {}
        for key, compact in read_kaldi_lattices(path):
            try:
                if key in lattices:
                    raise MeetrecError("it comes twice")
                lattices[key] = from_compact(compact, model.hmm.boundary, len(names))
            except MeetrecError as error:
                raise MeetrecError(f"{path}: the lattice of {key}: {error}") from None
        archive = LatticeArchive(lattices, names, model.features.frame_seconds * model.subsampling)
        archive.save(Shard(out, number).file(LATTICES))
    write_json(out / "set.json", {"shards": len(files)})


def export_lattices(folder: Path, out: Path) -> None:
    """As a Kaldi decoding folder: lat.N.gz, num_jobs, and the words.txt that numbers them."""
    for job, archive in enumerate(archives_of(folder), 1):
        compact = ((key, to_compact(archive.lattices[key])) for key in sorted(archive.lattices))
        write_lines(out / f"lat.{job}.gz", kaldi_lattice_lines(compact))
        write_symbols(out / "words.txt", archive.words)
        write_lines(out / "num_jobs", [str(job)])

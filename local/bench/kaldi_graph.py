"""HCLG by Kaldi's programs, in the stages of its mkgraph.sh, from an exported model folder."""

from pathlib import Path

from kaldi_programs import Finished, kaldi

from meetrec.formats.files import write_lines
from meetrec.formats.fst import write_fst
from meetrec.formats.symbols import write_symbols
from meetrec.graph.compile import lexicon_transducer
from meetrec.graph.vocabulary import Vocabulary


def write_lang(folder: Path, vocabulary: Vocabulary) -> None:
    """L, G and their symbols. L is meetrec's, since Kaldi makes it with a script."""
    lexicon, disambiguation = lexicon_transducer(vocabulary)
    write_fst(folder / "unsorted.fst", lexicon)
    kaldi(folder, "fstarcsort --sort_type=olabel unsorted.fst L.fst")
    write_lines(folder / "disambig.int", map(str, disambiguation))
    write_symbols(folder / "words.txt", (*vocabulary.words, "#0", "<s>", "</s>"))
    symbols = "--disambig-symbol=#0 --read-symbol-table=words.txt"
    kaldi(folder, "gunzip -c lm.arpa.gz", f"arpa2fst {symbols} - G.fst")


def make_clg(folder: Path) -> Finished:
    """The part that all triphone models of one lexicon and LM share."""
    return kaldi(
        folder,
        "fsttablecompose L.fst G.fst",
        "fstdeterminizestar --use-log=true",
        "fstminimizeencoded",
        "fstpushspecial",
        "fstcomposecontext --read-disambig-syms=disambig.int ilabels",
        "fstarcsort --sort_type=ilabel - CLG.fst",
    )


def make_hclg(folder: Path) -> Finished:
    """The part that each new tree needs."""
    symbols = "--disambig-syms-out=disambig_tid.int"
    return kaldi(folder, f"make-h-transducer {symbols} ilabels tree final.mdl H.fst") + kaldi(
        folder,
        "fsttablecompose H.fst CLG.fst",
        "fstdeterminizestar --use-log=true",
        "fstrmsymbols disambig_tid.int",
        "fstrmepslocal",
        "fstminimizeencoded",
        "add-self-loops --self-loop-scale=0.1 --reorder=true final.mdl - HCLG.fst",
    )

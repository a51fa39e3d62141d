"""A decoding graph for a lexicon, a trigram and a triphone tree, and what a new tree then costs.

Kaldi is given L and G. meetrec's time includes making G from the n-grams, and saving the graph.
"""

import logging
from pathlib import Path

from kaldi_graph import make_clg, make_hclg
from kaldi_programs import kaldi
from measure import Measurement, of_this_process, timed
from tri2b import KALDI, MODEL, import_tri2b

from meetrec.graph.expansion import expand_graph
from meetrec.graph.phone_graph import phone_graph
from meetrec.lm.corpus import Corpus
from meetrec.lm.io import load_lm
from meetrec.lm.kneser_ney import train_ngram
from meetrec.pipeline.model_folder import load_model
from meetrec.pipeline.steps.lexicon import load_vocabulary

prepare = import_tri2b


def ours(data: Path, work: Path) -> Measurement:
    hmm, lm = load_model(work / MODEL).hmm, load_lm(work / MODEL / "lm.npz")
    vocabulary = load_vocabulary(work / MODEL, hmm.phones)
    logging.disable(logging.WARNING)  # that so small a text defines no discounts
    tiny = train_ngram(Corpus.from_sentences(["A TEST"]), 2)
    expand_graph(phone_graph(vocabulary, tiny), hmm)  # loads the kernels
    phones, shared = timed(lambda: phone_graph(vocabulary, lm))
    graph, expanding = timed(lambda: expand_graph(phones, hmm))
    new_tree = expanding + timed(lambda: graph.save(work))[1]
    sizes = {"states": len(graph.final), "arcs": len(graph.arcs)}
    return of_this_process(shared + new_tree, new_tree_seconds=new_tree, **sizes)


def peer(data: Path, work: Path) -> Measurement:
    shared, new_tree = make_clg(work / KALDI), make_hclg(work / KALDI)
    info = kaldi(work / KALDI, "fstinfo --test_properties=false HCLG.fst").output
    sizes = {name: int(info.split(f"# of {name}")[1].split()[0]) for name in ("states", "arcs")}
    both = shared + new_tree
    details = {"new_tree_seconds": new_tree.cpu_seconds, **sizes}
    return Measurement(both.cpu_seconds, both.peak_mb, details)

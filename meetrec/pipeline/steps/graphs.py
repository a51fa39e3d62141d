"""Decoding graphs. The half that does not depend on the model is built once for all."""

from pathlib import Path

from meetrec.errors import MeetrecError
from meetrec.formats.files import read_json, write_json
from meetrec.formats.fst import read_fst, write_fst
from meetrec.graph.decoding import DecodingGraph
from meetrec.lexicon.lexicon import canonical
from meetrec.lm.corpus import SPECIAL_WORDS
from meetrec.lm.io import load_lm
from meetrec.pipeline.model_folder import load_model
from meetrec.pipeline.step import Context, step
from meetrec.pipeline.steps.lexicon import load_phones, load_vocabulary
from meetrec.search.words import MAX_WORDS


@step(version=1)
def build_phone_graph(context: Context, lexicon: Path, lm: Path, phones: Path, width: int) -> None:
    from meetrec.graph.compile import check_graph_size, compile_phone_graph

    vocabulary, model = load_vocabulary(lexicon, load_phones(phones)), load_lm(lm / "lm.npz")
    if len(vocabulary.words) > MAX_WORDS:
        raise MeetrecError(f"a lexicon may have at most {MAX_WORDS:,} words")
    check_graph_size(model)
    graph = compile_phone_graph(vocabulary, model, width)
    mute = [w for w in model.words if canonical(w) not in vocabulary.ids and w not in SPECIAL_WORDS]
    summary = f"{len(mute):,} words of the LM are not in the lexicon"
    context.list_in("unpronounced_words.txt", mute, summary)
    write_fst(context.out / "CLG.fst", graph.fst)
    write_json(context.out / "inputs.json", graph.inputs)
    write_json(context.out / "words.json", vocabulary.words)


@step(version=1)
def build_graph(context: Context, phone_graph: Path, model: Path) -> None:
    from meetrec.graph.compile import PhoneGraph, compile_hclg

    hmm = load_model(model).hmm
    clg = PhoneGraph(read_fst(phone_graph / "CLG.fst"), read_json(phone_graph / "inputs.json"))
    graph = DecodingGraph.from_fst(compile_hclg(clg, hmm), hmm.transitions.pdf, hmm.boundary)
    graph.save(context.out)
    write_json(context.out / "words.json", read_json(phone_graph / "words.json"))

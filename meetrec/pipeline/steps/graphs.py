"""Decoding graphs, as by Kaldi's mkgraph.sh. LG is built once, and HCLG for each tree."""

from pathlib import Path

from meetrec.errors import MeetrecError
from meetrec.formats.files import read_json, write_json
from meetrec.formats.fst import read_fst, write_fst
from meetrec.graph.expansion import expand_graph
from meetrec.graph.phone_graph import phone_graph
from meetrec.lexicon.lexicon import canonical
from meetrec.lm.corpus import SPECIAL_WORDS
from meetrec.lm.io import load_lm
from meetrec.pipeline.model_folder import load_model
from meetrec.pipeline.step import Context, step
from meetrec.pipeline.steps.lexicon import load_phones, load_vocabulary
from meetrec.search.words import MAX_WORDS


@step(version=2)
def build_phone_graph(context: Context, lexicon: Path, lm: Path, phones: Path) -> None:
    vocabulary, model = load_vocabulary(lexicon, load_phones(phones)), load_lm(lm / "lm.npz")
    if len(vocabulary.words) > MAX_WORDS:
        raise MeetrecError(f"a lexicon may have at most {MAX_WORDS:,} words")
    graph = phone_graph(vocabulary, model)
    oov = [w for w in model.words if canonical(w) not in vocabulary.ids and w not in SPECIAL_WORDS]
    oov = [word for word in oov if not vocabulary.parts_of(canonical(word))]
    summary = f"{len(oov):,} words of the LM are not in the lexicon"
    context.list_in("unpronounced_words.txt", oov, summary)
    write_fst(context.out / "LG.fst", graph)
    write_json(context.out / "words.json", vocabulary.words)


@step(version=2)
def build_graph(context: Context, phone_graph: Path, model: Path) -> None:
    expand_graph(read_fst(phone_graph / "LG.fst"), load_model(model).hmm).save(context.out)
    write_json(context.out / "words.json", read_json(phone_graph / "words.json"))

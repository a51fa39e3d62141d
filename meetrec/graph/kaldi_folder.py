"""The files that Kaldi's mkgraph.sh leaves beside HCLG.fst, and its decoding scripts read."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from meetrec.formats.files import write_lines
from meetrec.formats.symbols import write_symbols
from meetrec.graph.vocabulary import Vocabulary
from meetrec.hmm.hmm import Hmm

_WORD_BOUNDARY = {"": "nonword", "_B": "begin", "_E": "end", "_I": "internal", "_S": "singleton"}


def _pronunciations(vocabulary: Vocabulary) -> Iterator[tuple[int, list[int]]]:
    """Word and phone ids. The optional silence is the pronunciation of epsilon."""
    yield 0, [vocabulary.phone_set.silence]
    for word in range(1, len(vocabulary.words)):
        for variant in range(*vocabulary.first_variant[word : word + 2]):
            yield word, vocabulary.spelling(variant).tolist()


def _write_phone_list(stem: Path, phones: Sequence[int], names: Sequence[str]) -> None:
    write_lines(stem.with_suffix(".txt"), (names[phone] for phone in phones))
    write_lines(stem.with_suffix(".int"), map(str, phones))
    write_lines(stem.with_suffix(".csl"), [":".join(map(str, phones))])


def write_graph_tables(
    folder: Path, vocabulary: Vocabulary, hmm: Hmm, contexts: Sequence[Sequence[int]]
) -> None:
    """`contexts` is CLG's ilabel info, where a lone phone id <= 0 is a disambiguation symbol."""
    phones, lists = hmm.phones, folder / "phones"
    symbols = [-entry[0] for entry in contexts if len(entry) == 1 and entry[0] <= 0]
    disambiguation = range(len(phones), max([len(phones), *symbols]) + 1)
    names = [*phones.names, *(f"#{number}" for number in range(len(disambiguation)))]
    write_symbols(folder / "phones.txt", names)
    write_lines(folder / "num_pdfs", [str(hmm.tree.num_pdfs)])
    # H numbers its own disambiguation symbols after the transition ids.
    past_transitions = range(len(hmm.log_probs), len(hmm.log_probs) + len(symbols))
    write_lines(folder / "disambig_tid.int", map(str, past_transitions))

    _write_phone_list(lists / "silence", phones.non_speech, names)
    _write_phone_list(lists / "optional_silence", [phones.silence], names)
    _write_phone_list(lists / "disambig", disambiguation, names)
    kinds = [(phone, _WORD_BOUNDARY[phones.positions[phone]]) for phone in range(1, len(phones))]
    write_lines(lists / "word_boundary.txt", (f"{names[phone]} {kind}" for phone, kind in kinds))
    write_lines(lists / "word_boundary.int", (f"{phone} {kind}" for phone, kind in kinds))
    entries = list(_pronunciations(vocabulary))
    write_lines(
        lists / "align_lexicon.txt",
        (" ".join([vocabulary.words[w]] * 2 + [names[p] for p in own]) for w, own in entries),
    )
    write_lines(
        lists / "align_lexicon.int", (" ".join(map(str, [w, w, *own])) for w, own in entries)
    )

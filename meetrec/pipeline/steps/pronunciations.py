"""Lexicons that extend the base: more words by G2P, the parts of multiwords, and units."""

from collections.abc import Iterable
from pathlib import Path

from meetrec.lexicon.build import COMPOSED_VARIANTS, BuildOptions, build_lexicon, letter_name
from meetrec.lexicon.g2p import G2P, train_g2p
from meetrec.lexicon.lexicon import (
    Lexicon,
    cmu_lexicon,
    merge_variants,
    phone_set,
    restrict_to_phones,
    write_lexicon,
)
from meetrec.lexicon.normalize import SPECIAL_WORDS
from meetrec.lexicon.phone_sets import map_phone_set
from meetrec.lexicon.unit_lexicon import UnitLexiconOptions, unit_lexicon
from meetrec.lm.io import load_lm
from meetrec.lm.multiwords import JOINER, part_names
from meetrec.pipeline.spelling import Spelling, load_text, unit_as_word
from meetrec.pipeline.step import Context, step
from meetrec.pipeline.steps.lexicon import load_lexicon, load_phones, save_phones
from meetrec.pipeline.steps.lm_text import word_counts

_LEAST_SHARE_OF_CMUDICT = 0.25  # other phone sets share a few symbols with it by chance


@step(version=1)
def known_words(context: Context, base: Path, phone_set_name: str) -> None:
    """The base lexicon, plus the CMUdict words in its phone set, and a G2P model of both."""
    lexicon, cmu = load_lexicon(base), map_phone_set(cmu_lexicon(), phone_set_name)
    usable = restrict_to_phones(cmu, set(phone_set(lexicon)))
    if len(usable) >= _LEAST_SHARE_OF_CMUDICT * len(cmu):
        lexicon = usable | lexicon
    else:
        context.say("the lexicon's phones are not CMUdict's, so G2P learns from the lexicon alone")
    write_lexicon(context.out / "lexicon.txt", lexicon)
    train_g2p(lexicon).save(context.out / "g2p.npz")


def _pronounce(context: Context, words: Iterable[str], known: Path, g2p: G2P) -> Lexicon:
    options = BuildOptions(multiword_variants=COMPOSED_VARIANTS)  # `with_parts` keeps all variants
    lexicon, report = build_lexicon(words, load_lexicon(known), g2p, options)
    rows = [f"{word}\t{origin}" for origin, own in report.origins() for word in own]
    context.list_in("origins.tsv", rows, str(report))
    return lexicon


def _save_with_base(context: Context, lexicon: Lexicon, base: Path) -> None:
    """The base's words stay, since other passes' hypotheses may hold them."""
    write_lexicon(context.out / "lexicon.txt", load_lexicon(base) | lexicon)
    save_phones(context.out, load_phones(base))


def _words_in(folder: Path) -> list[str]:
    if (folder / "lm.npz").exists():
        return load_lm(folder / "lm.npz").words
    if (folder / "text.npz").exists():
        return load_text(folder).words
    return Spelling.load(folder).vocabulary


@step(version=1)
def extend_lexicon(context: Context, base: Path, known: Path, words: list[Path]) -> None:
    """`words` are the folders of LMs, texts or chosen words."""
    wanted = [word for folder in words for word in _words_in(folder)]
    _save_with_base(context, _pronounce(context, wanted, known, G2P.load(known / "g2p.npz")), base)


def with_parts(lexicon: Lexicon, base: Lexicon) -> Lexicon:
    """Each multiword as its parts. One that `base` gives, perhaps reduced, also stays whole."""
    found = dict(lexicon)
    for multiword in lexicon:
        words = multiword.split(JOINER)
        if not (names := part_names(multiword)) or not all(word in lexicon for word in words):
            continue
        is_spelt = all(len(word) == 1 for word in words)
        for name, word in zip(names, words, strict=True):
            found[name] = letter_name(word, lexicon[word]) if is_spelt else lexicon[word]
        if multiword not in base:
            del found[multiword]
    return found


@step(version=1)
def lexicon_of_parts(context: Context, lexicon: Path, base: Path) -> None:
    _save_with_base(context, with_parts(load_lexicon(lexicon), load_lexicon(base)), base)


@step(version=1)
def lexicon_of_units(
    context: Context,
    base: Path,
    known: Path,
    words: Path,
    texts: list[Path],
    options: UnitLexiconOptions,
) -> None:
    """It holds whole words too, for adaptation to hypotheses."""
    spelling, g2p = Spelling.load(words), G2P.load(known / "g2p.npz")
    assert spelling.units
    whole = _pronounce(context, spelling.words, known, g2p)
    counts = word_counts([load_text(text) for text in texts])
    for unit, variants in unit_lexicon(spelling.units, counts, whole, g2p, options).items():
        if unit not in SPECIAL_WORDS:
            word = unit_as_word(unit)
            whole[word] = merge_variants([*whole.get(word, ()), *variants])
    _save_with_base(context, whole, base)

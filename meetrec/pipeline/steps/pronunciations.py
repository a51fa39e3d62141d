"""Lexicons that go beyond the base: more words, units, and pronunciation probabilities."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from meetrec.hmm.hmm import Hmm
from meetrec.lexicon.build import COMPOSED_VARIANTS, BuildOptions, build_lexicon, letter_name
from meetrec.lexicon.g2p import G2P, train_g2p
from meetrec.lexicon.lexicon import (
    Lexicon,
    Pronunciation,
    cmu_lexicon,
    in_case_of,
    merge_variants,
    phone_set,
    restrict_to_phones,
    write_lexicon,
)
from meetrec.lexicon.normalize import SPECIAL_WORDS
from meetrec.lexicon.phone_sets import map_phone_set
from meetrec.lexicon.probabilities import ProbabilityOptions, estimate_probabilities
from meetrec.lexicon.unit_lexicon import UnitLexiconOptions, unit_lexicon
from meetrec.lm.io import load_lm
from meetrec.lm.multiwords import JOINER, as_part, part_names, spoken_word
from meetrec.pipeline.data import shards_of
from meetrec.pipeline.model_folder import load_model
from meetrec.pipeline.spelling import Spelling, load_text, unit_as_word
from meetrec.pipeline.step import Context, step
from meetrec.pipeline.steps.alignment import load_alignment
from meetrec.pipeline.steps.lexicon import load_lexicon, load_phones, save_phones
from meetrec.pipeline.steps.lm_text import word_counts

_LEAST_SHARE_OF_CMUDICT = 0.25  # other phone sets share a few symbols with it by chance
_LONGEST_MULTIWORD = 3

Phones = tuple[str, ...]
AlignedWords = tuple[list[str], list[Phones]]  # the words of an utterance, and the phones of each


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


def _spoken_phones(alignment: np.ndarray, hmm: Hmm) -> list[Phones]:
    """The phones of each word of an utterance."""
    words: list[Phones] = []
    for phone in hmm.transitions.phone[alignment[hmm.starts_phone[alignment]]].tolist():
        if hmm.phones.begins_word[phone]:
            words.append(())
        if hmm.phones.positions[phone]:
            words[-1] += (hmm.phones.bases[phone],)
    return words


def aligned_utterances(
    features: Path, alignments: Path
) -> Iterator[tuple[str, list[str], np.ndarray]]:
    """The cluster, words and transition ids of each training utterance that has an alignment."""
    for shard in shards_of(features):
        alignment = load_alignment(alignments, shard)
        for index, utterance in enumerate(shard.utterances):
            if (own := alignment[shard.rows(index)]).any():
                yield utterance.cluster, utterance.text.split(), own


def _count_variants(
    entries: Lexicon, aligned: Iterable[AlignedWords]
) -> Counter[tuple[str, Phones]]:
    """A multiword, and each part of it, is counted wherever its words follow one another."""
    longest = max([_LONGEST_MULTIWORD, *(p[1] + 1 for p in map(as_part, entries) if p)])
    counts = Counter[tuple[str, Phones]]()
    for words, spoken in aligned:
        for start in range(len(words)):
            for end in range(start + 1, min(start + longest, len(words)) + 1):
                whole, own = JOINER.join(words[start:end]), spoken[start:end]
                observed = [(whole, sum(own, ())), *zip(part_names(whole), own, strict=False)]
                for word, phones in observed:
                    if any(variant.phones == phones for variant in entries.get(word, ())):
                        counts[word, phones] += 1
    return counts


def weigh_variants(
    entries: Lexicon, aligned: Iterable[AlignedWords], options: ProbabilityOptions
) -> Lexicon:
    """The variants of a multiword's part are smoothed towards those of its plain word."""
    counts = _count_variants(entries, aligned)
    plain = estimate_probabilities(entries, counts, replace(options, prune_below=0))
    priors = dict(entries)
    for part in filter(as_part, entries):
        known = dict(plain.get(spoken_word(part), ()))
        priors[part] = tuple(Pronunciation(p, known.get(p, own)) for p, own in entries[part])
        counts[part, entries[part][0].phones] += 0  # so that one that was never seen is pruned too
    return estimate_probabilities(priors, counts, options)


@step(version=1)
def weigh_lexicon(
    context: Context,
    lexicon: Path,
    features: Path,
    alignments: Path,
    model: Path,
    options: ProbabilityOptions,
) -> None:
    hmm = load_model(model).hmm
    aligned = (
        (words, _spoken_phones(alignment, hmm))
        for _, words, alignment in aligned_utterances(features, alignments)
    )
    weighed = weigh_variants(in_case_of(load_lexicon(lexicon), hmm.phones.bases), aligned, options)
    write_lexicon(context.out / "lexicon.txt", weighed)
    save_phones(context.out, load_phones(lexicon))

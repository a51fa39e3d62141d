"""A lexicon for a vocabulary: look words up, put them together from parts, or guess them."""

import logging
import re
from bisect import bisect_left
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, fields
from functools import cached_property

from meetrec.errors import MeetrecError
from meetrec.lexicon.alignment import MAX_LETTERS
from meetrec.lexicon.g2p import G2P, without_accents
from meetrec.lexicon.lexicon import Lexicon, Pronunciation, canonical, merge_variants, phone_set
from meetrec.lexicon.nonlexical import add_nonlexical_words
from meetrec.lexicon.normalize import UNKNOWN_WORD, is_fragment, normalize
from meetrec.lexicon.probabilities import PRUNE_BELOW, relative_variants
from meetrec.progress import progress

_NOT_WORDS = frozenset({"<S>", "</S>", "<EPS>", "#0"})
_HAS_PARTS = re.compile(r"[-\d_.&\[<]")
_NO_VOWEL = re.compile(r"[B-DF-HJ-NP-TV-XZ]{2,6}")
COMPOSED_VARIANTS = 4
_COMPLETIONS = 50  # words sampled to learn how a fragment sounds
_POSSESSIVES = dict.fromkeys(("S", "Z", "SH", "ZH", "CH", "JH"), ("IH", "Z")) | dict.fromkeys(
    ("P", "T", "K", "F", "TH"), ("S",)
)
logger = logging.getLogger(__name__)

Variants = tuple[Pronunciation, ...]


@dataclass(frozen=True)
class BuildOptions:
    guessed_variants: int = 2  # at most so many from G2P, and for a fragment
    reject_fragments: bool = False  # give every fragment the reject phone, as SRI does
    multiword_variants: int = 32  # enough for all, so that counts can choose the likely ones

    def __post_init__(self) -> None:
        for name in ("guessed_variants", "multiword_variants"):
            if getattr(self, name) < 1:
                raise MeetrecError(f"{name} must be at least 1, not {getattr(self, name)}")


@dataclass(frozen=True)
class LexiconReport:
    """Where each word's pronunciation came from. Every word is in exactly one list."""

    found: list[str] = field(default_factory=list)
    composed: list[str] = field(default_factory=list)  # of parts that were all found
    guessed: list[str] = field(default_factory=list)  # by G2P, in whole or in part
    fragments: list[str] = field(default_factory=list)
    missing: list[str] = field(default_factory=list)  # these are not in the lexicon

    def origins(self) -> Iterator[tuple[str, list[str]]]:
        return ((origin.name, getattr(self, origin.name)) for origin in fields(self))

    def __str__(self) -> str:
        return ", ".join(f"{len(words):,} {origin}" for origin, words in self.origins())


def _concatenate(parts: Sequence[Variants], most: int = COMPOSED_VARIANTS) -> Variants:
    joined: Variants = (Pronunciation(()),)
    for part in parts:
        longer = merge_variants(
            Pronunciation(a.phones + b.phones, a.probability * b.probability)
            for a in joined
            for b in part
        )
        joined = tuple(sorted(longer, key=lambda v: -v.probability)[:most])
    return joined


def letter_name(letter: str, variants: Variants) -> Variants:
    """Those of a letter's pronunciations that spell it out."""
    if letter == "A":  # not the article
        return tuple(Pronunciation(v.phones) for v in variants if "EY" in v.phones) or variants
    return variants


class _Pronouncer:
    def __init__(self, base: Lexicon, g2p: G2P | None, options: BuildOptions) -> None:
        self.base, self.g2p, self.options = add_nonlexical_words(base), g2p, options

    @cached_property
    def _has_english_endings(self) -> bool:
        return {"S", "Z", "IH"} <= set(phone_set(self.base))

    @cached_property
    def _sorted_spellings(self) -> dict[int, list[str]]:
        """By direction: 1 as written, -1 from the end."""
        return {way: sorted(word[::way] for word in self.base) for way in (1, -1)}

    def _look_up(self, word: str) -> Variants:
        forms = (word, without_accents(word), word.strip("'"))
        return next((self.base[form] for form in forms if form in self.base), ())

    def _possessive(self, word: str) -> Variants:
        if not (word.endswith("'S") and self._has_english_endings):
            return ()
        return tuple(
            Pronunciation(phones + _POSSESSIVES.get(phones[-1], ("Z",)), probability)
            for phones, probability in self._look_up(word[:-2])
        )

    def _letter_name(self, letter: str) -> Variants:
        return letter_name(letter, self._look_up(letter))

    def _guess(self, word: str) -> Variants:
        if self.g2p is None:
            return ()
        guesses = self.g2p.pronounce(word, self.options.guessed_variants)
        if _NO_VOWEL.fullmatch(word):  # FFT is spelt out, though PSST is not
            guesses = _concatenate([self._letter_name(letter) for letter in word])[:1] + guesses
        return merge_variants(guesses)[: self.options.guessed_variants]

    def _compose(self, word: str) -> tuple[Variants, str]:
        """A multiword, hyphenated word, acronym or numeral; a plain word is its only part."""
        parts = normalize(word.replace("-", " ")) if _HAS_PARTS.search(word) else [word]
        is_acronym = all(len(part.removesuffix("'S")) == 1 for part in parts)
        look_up = self._letter_name if is_acronym else self._look_up
        known = [look_up(part) or self._possessive(part) for part in parts]
        spoken = [
            variants or self._guess(part) for part, variants in zip(parts, known, strict=True)
        ]
        if not (spoken and all(spoken)):
            return (), "missing"
        most = self.options.multiword_variants if "_" in word else COMPOSED_VARIANTS
        return _concatenate(spoken, most), "composed" if all(known) else "guessed"

    def _fragment(self, word: str) -> Variants:
        """What these letters sound like in the words that start (or end) with them."""
        if self.g2p is None or self.options.reject_fragments:
            return self.base[UNKNOWN_WORD]
        stem, way = word.strip("-"), 1 if word.endswith("-") else -1
        spellings = self._sorted_spellings[way]
        first, end = (bisect_left(spellings, stem[::way] + last) for last in ("", "\U0010ffff"))
        whole = [s[::way] for s in spellings[first : end : 1 + (end - first) // _COMPLETIONS]]
        entries = [(completion, self.base[completion][0].phones) for completion in whole]
        votes = Counter(
            phones[::way][: sum(lengths[::way][: len(stem)])][::way]
            for (_, phones), lengths in zip(entries, self.g2p.aligner.align(entries), strict=True)
            if lengths
        )
        del votes[()]
        voted = relative_variants(votes, PRUNE_BELOW, self.options.guessed_variants)
        return voted or self._compose(stem)[0] or self.base[UNKNOWN_WORD]

    def __call__(self, word: str) -> tuple[Variants, str]:
        if variants := self._look_up(word):
            return variants, "found"
        if len(word) > MAX_LETTERS:
            return (), "missing"
        return (self._fragment(word), "fragments") if is_fragment(word) else self._compose(word)


def build_lexicon(
    words: Iterable[str], base: Lexicon, g2p: G2P | None = None, options: BuildOptions | None = None
) -> tuple[Lexicon, LexiconReport]:
    """Pronounce `words`, in canonical case. `<s>`, `</s>` and `<eps>` are not words.

    `g2p` must share the phones of `base`. Without it, fragments get the reject phone.
    """
    if g2p and (
        foreign := {p for _, spoken in g2p.graphones for p in spoken} - set(phone_set(base))
    ):
        logger.warning(f"G2P has phones that the base lexicon lacks: {' '.join(sorted(foreign))}")
    pronounce = _Pronouncer(base, g2p, options or BuildOptions())
    lexicon, report = {}, LexiconReport()
    for word in progress(sorted(set(map(canonical, words)) - _NOT_WORDS), "pronouncing"):
        variants, origin = pronounce(word)
        getattr(report, origin).append(word)
        if variants:
            lexicon[word] = variants
    logger.info(f"pronunciations: {report}")
    if report.missing:
        examples = " ".join(word[:40] for word in report.missing[:10])
        logger.warning(f"{len(report.missing):,} words have no pronunciation, such as {examples}")
    return lexicon, report

"""Other phone sets, derived from ARPAbet, so that systems to be cross-adapted differ."""

from collections.abc import Callable

from meetrec.errors import MeetrecError
from meetrec.lexicon.lexicon import (
    ARPABET_VOWELS,
    Lexicon,
    Pronunciation,
    cmu_lexicon,
    merge_variants,
    phone_set,
    without_stress,
)

Phones = tuple[str, ...]
_SYLLABIC = {"L": "EL", "M": "EM", "N": "EN"}


def _guess_weak(word: str, phones: Phones) -> list[bool]:
    """Which phones are unstressed vowels, for a word that CMUdict lacks."""
    vowels = [i for i, phone in enumerate(phones) if phone in ARPABET_VOWELS]
    weak = [False] * len(phones)
    for i in vowels:
        weak[i] = phones[i] in ("AH", "ER", "IH") or (phones[i] == "IY" and i == vowels[-1])
    if vowels and (all(weak[i] for i in vowels) or (phones[vowels[0]] == "AH" and "U" in word[:4])):
        weak[vowels[0]] = False
    return weak


def _weak_vowels(word: str, phones: Phones, stressed: Lexicon) -> list[bool]:
    for variant in stressed.get(word, ()):
        if tuple(map(without_stress, variant.phones)) == phones:
            return [phone.endswith("0") for phone in variant.phones]
    return _guess_weak(word, phones)


def _with_schwa(phones: Phones, weak: list[bool]) -> list[str]:
    return ["AX" if p == "AH" and w else p for p, w in zip(phones, weak, strict=True)]


def _sri(word: str, phones: Phones, weak: list[bool]) -> Phones:
    result = _with_schwa(phones, weak)
    for i in range(1, len(phones) - 1):
        after_vowel = phones[i - 1] in ARPABET_VOWELS or phones[i - 1] == "R"
        before_syllabic_n = result[i + 1 : i + 3] == ["AX", "N"]  # BUTTON has no flap
        if phones[i] in ("T", "D") and after_vowel and weak[i + 1] and not before_syllabic_n:
            result[i] = "DX"
    return tuple(result)


def _syllabic(word: str, phones: Phones, weak: list[bool]) -> Phones:
    result: list[str] = []
    for i, phone in enumerate(_with_schwa(phones, weak)):
        ends_syllable = i + 1 == len(phones) or phones[i + 1] not in ARPABET_VOWELS
        after_consonant = i >= 2 and phones[i - 2] not in ARPABET_VOWELS
        if phone in _SYLLABIC and result[-1:] == ["AX"] and after_consonant and ends_syllable:
            result[-1] = _SYLLABIC[phone]
        elif phone == "W" and word.startswith("WH") and result in ([], ["HH"]):
            result = ["WH"]
        else:
            result.append("AXR" if phone == "ER" and weak[i] else phone)
    return tuple(result)


_RULES: dict[str, Callable[[str, Phones, list[bool]], Phones]] = {
    "sri": _sri,
    "syllabic": _syllabic,
}
PHONE_SETS = ("cmu", *_RULES)


def map_phone_set(lexicon: Lexicon, name: str) -> Lexicon:
    """Rewrite an ARPAbet lexicon without stress digits in one of the `PHONE_SETS`.

    `cmu` changes nothing, `sri` adds AX and DX, and `syllabic` adds AX, AXR, EL, EM, EN and WH.
    """
    if name not in PHONE_SETS:
        raise MeetrecError(f"the phone set must be one of {', '.join(PHONE_SETS)}, not {name!r}")
    if name == "cmu":
        return lexicon
    if ARPABET_VOWELS.isdisjoint(phone_set(lexicon)):
        raise MeetrecError(f"the phone set {name} needs a lexicon in ARPAbet without stress digits")
    stressed, rule = cmu_lexicon(stress=True), _RULES[name]
    return {
        word: merge_variants(
            Pronunciation(rule(word, phones, _weak_vowels(word, phones, stressed)), probability)
            for phones, probability in variants
        )
        for word, variants in lexicon.items()
    }

"""Entries for filled pauses, backchannels, noises and the reject word."""

from meetrec.lexicon.lexicon import Lexicon, Pronunciation, phone_set
from meetrec.lexicon.normalize import SPECIAL_WORDS

_DEDICATED = {"AH": "PUH", "M": "PUM"}  # SRI's names
FILLED_PAUSE_PHONES = tuple(_DEDICATED.values())
_FILLED_PAUSES = {
    "UH": ("AH",),
    "UM": ("AH", "M"),
    "MM": ("M",),
    "HMM": ("HH", "M"),
    "MM-HMM": ("M", "HH", "M"),
    "MM-MM": ("M", "M"),
    "UH-HUH": ("AH", "HH", "AH"),
    "UH-UH": ("AH", "AH"),
}


def add_nonlexical_words(lexicon: Lexicon, *, filled_pause_phones: bool = False) -> Lexicon:
    """Add the reject word, the noises and the filled pauses that the lexicon lacks.

    With `filled_pause_phones`, filled pauses and backchannels are given the phones PUH and PUM in
    place of what they had. Use it only if the training transcripts hold such words.
    An entry is left out if it needs an ARPAbet phone that the lexicon does not use.
    """
    usable = {*phone_set(lexicon), *FILLED_PAUSE_PHONES}
    result = dict(lexicon)
    for word, phone in SPECIAL_WORDS.items():
        result.setdefault(word, (Pronunciation((phone,)),))
    for word, phones in _FILLED_PAUSES.items():
        if filled_pause_phones:
            phones = tuple(_DEDICATED.get(phone, phone) for phone in phones)
        if usable.issuperset(phones) and (filled_pause_phones or word not in lexicon):
            result[word] = (Pronunciation(phones),)
    return result

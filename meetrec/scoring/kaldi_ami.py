"""How Kaldi's AMI recipe rewrites both transcripts before it counts errors.

Its GLM has over 2,000 rules, nearly all for rare spellings. The kinds here are those that meet
common words, and so move a WER.
"""

from collections.abc import Iterator

from meetrec.formats.glm import Glm, GlmRule

_HESITATIONS = "ACH AH EEE EH ER EW HA HEE HM HMM HUH MM OOF UH UM <UNK>"
_BACKCHANNELS = {"%BCACK": "MHM MM-HM MM-HMM UH-HUH UM-HMM", "%BCNACK": "HUH-UH UH-UH"}
_SPELT_OUT = {
    "OKAY": "O. K.",
    "OK": "O. K.",
    "ALRIGHT": "ALL RIGHT",
    "GONNA": "GOING TO",
    "GOTTA": "GOT TO",
    "KINDA": "KIND OF",
    "WANNA": "WANT TO",
    "'CAUSE": "BECAUSE",
    "'EM": "THEM",
    "YUP": "YEP",
    "CANNOT": "CAN NOT",
    "CAN'T": "CAN NOT",
    "WON'T": "WILL NOT",
    "LET'S": "LET US",
}
_NEGATED = "ARE COULD DID DO DOES HAD HAS HAVE IS NEED SHOULD WAS WOULD"
_SUBJECTS = "I YOU HE SHE IT WE THEY THAT THERE WHO WHAT"
_CLITICS = {"'LL": ["WILL"], "'VE": ["HAVE"], "'RE": ["ARE"], "'M": ["AM"], "'D": ["HAD", "WOULD"]}


def _rewrites() -> Iterator[tuple[str, str]]:
    yield from ((word, mark) for mark, words in _BACKCHANNELS.items() for word in words.split())
    yield from _SPELT_OUT.items()
    yield from ((f"{verb}N'T", f"{verb} NOT") for verb in _NEGATED.split())
    for subject in _SUBJECTS.split():
        for clitic, verbs in _CLITICS.items():
            forms = [f"{subject} {verb}" for verb in verbs]
            yield subject + clitic, forms[0] if len(forms) == 1 else f"{{ {' / '.join(forms)} }}"
        yield f"{subject}'S", f"{{ {subject}'S / {subject} IS / {subject} HAS }}"


def kaldi_ami_glm(given: Glm | None = None) -> Glm:
    """Hesitations are dropped. A `given` GLM, such as Kaldi's own, replaces the other rules."""
    dropped = [GlmRule(word, "", " ", " ") for word in _HESITATIONS.split()]
    rest = given.rules if given else [GlmRule(*pair, " ", " ") for pair in _rewrites()]
    return Glm([*dropped, *rest], given.copy_no_hit if given else True)

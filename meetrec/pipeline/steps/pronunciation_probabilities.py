"""Pronunciation probabilities from alignments, as by Kaldi's get_prons.sh."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

import numpy as np

from meetrec.hmm.hmm import Hmm
from meetrec.lexicon.lexicon import Lexicon, Pronunciation, in_case_of, write_lexicon
from meetrec.lexicon.probabilities import ProbabilityOptions, estimate_probabilities
from meetrec.lm.multiwords import JOINER, as_part, part_names, spoken_word
from meetrec.pipeline.model_folder import load_model
from meetrec.pipeline.step import Context, step
from meetrec.pipeline.steps.alignment import aligned_utterances
from meetrec.pipeline.steps.lexicon import load_lexicon, load_phones, save_phones

_LONGEST_MULTIWORD = 3
Phones = tuple[str, ...]
AlignedWords = tuple[list[str], list[Phones]]  # the words of an utterance, and the phones of each


def _spoken_phones(alignment: np.ndarray, hmm: Hmm) -> list[Phones]:
    """The phones of each word of an utterance."""
    words: list[Phones] = []
    for phone in hmm.transitions.phone[alignment[hmm.starts_phone[alignment]]].tolist():
        if hmm.phones.begins_word[phone]:
            words.append(())
        if hmm.phones.positions[phone]:
            words[-1] += (hmm.phones.bases[phone],)
    return words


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

"""Print the figures of docs/lexicon.md: G2P errors and speed, and what units can pronounce.

python local/lexicon_figures.py [--text NORMALISED_TEXT]
"""

import argparse
import time
from collections import Counter
from pathlib import Path

from meetrec.formats.text import read_lines
from meetrec.lexicon.build import build_lexicon
from meetrec.lexicon.g2p import G2P, G2POptions, train_g2p
from meetrec.lexicon.g2p_errors import evaluate_g2p, hold_out
from meetrec.lexicon.lexicon import Lexicon, cmu_lexicon, phone_set
from meetrec.lexicon.normalize import normalize
from meetrec.lexicon.phone_sets import PHONE_SETS, map_phone_set
from meetrec.lexicon.unit_lexicon import unit_lexicon
from meetrec.lexicon.units import UnitOptions, train_units


def g2p_table(training: Lexicon, held_out: Lexicon) -> None:
    train_g2p(held_out).pronounce("WARM")  # compilation is not timed
    print(f"{len(training):,} words to train on, {len(held_out):,} held out")
    print("order, word errors %, phone errors %, training CPU s, words per CPU s")
    for order in (3, 5, G2POptions().order):
        start = time.process_time()
        g2p = train_g2p(training, G2POptions(order=order))
        trained = time.process_time()
        errors = evaluate_g2p(g2p, held_out)
        speed = errors.words / (time.process_time() - trained)
        rates = f"{errors.word_error_rate:.1f} {errors.phone_error_rate:.1f}"
        print(f"{order} {rates} {trained - start:.1f} {speed:.0f}")


def can_say(units: list[str], lexicon: Lexicon, phones: tuple[str, ...]) -> bool:
    """Whether some choice of the units' variants gives exactly these phones."""
    places = {0}
    for unit in units:
        said = [variant.phones for variant in lexicon[unit]]
        places = {at + len(p) for at in places for p in said if phones[at : at + len(p)] == p}
    return len(phones) in places


def unit_table(sentences: list[list[str]], cmu: Lexicon, g2p: G2P) -> None:
    cut = len(sentences) * 9 // 10
    counts = Counter(word for sentence in sentences[:cut] for word in sentence)
    running = Counter(word for sentence in sentences[cut:] for word in sentence if word in cmu)
    new = [word for word in running if word not in counts]
    words, _ = build_lexicon(counts, cmu, g2p)
    print(f"{running.total():,} running words, {len(new):,} distinct new words")
    print("method, units, units a word, variants a unit, running words said %, new words said %")
    for method, size in (("bpe", 1000), ("bpe", 5000), ("bpe", 10000), ("unigram", 5000)):
        model = train_units(counts, UnitOptions(size, method))
        lexicon = unit_lexicon(model, counts, words, g2p)
        split = {word: model.split([word]) for word in running}
        said = {w for w in running if any(can_say(split[w], lexicon, v.phones) for v in cmu[w])}
        length = sum(len(split[word]) * n for word, n in running.items()) / running.total()
        variants = sum(map(len, lexicon.values())) / len(lexicon)
        shares = sum(running[w] for w in said) / running.total(), len(said & {*new}) / len(new)
        print(f"{method} {size} {length:.2f} {variants:.1f}", *(f"{100 * s:.1f}" for s in shares))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--text", type=Path, help="a sentence a line, for the figures on units")
    args = parser.parse_args()
    cmu = cmu_lexicon()
    g2p_table(*hold_out(cmu))
    for name in PHONE_SETS:
        mapped = map_phone_set(cmu, name)
        changed = 100 * sum(mapped[word] != cmu[word] for word in cmu) / len(cmu)
        print(f"phone set {name}: {len(phone_set(mapped))} phones, {changed:.0f}% of words change")
    if args.text:
        lines = [line for _, line in read_lines(args.text)]
        start = time.process_time()
        sentences = [normalize(line) for line in lines]
        seconds = time.process_time() - start
        print(f"normalised {sum(map(len, sentences)):,} words in {seconds:.1f} CPU s")
        unit_table(sentences, cmu, train_g2p(cmu))


if __name__ == "__main__":
    main()

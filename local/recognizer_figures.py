"""How near a Recognizer comes to the AN4 recipe's own words, and what it costs.

python local/recognizer_figures.py EXP_DIR AN4_ROOT
"""

import sys
import time
from collections import defaultdict
from pathlib import Path

import meetrec
from meetrec.data_prep.finding import audio_by_name, files_below
from meetrec.formats.stm import read_stm
from meetrec.scoring.wer import score_utterances


def main(experiment: Path, root: Path) -> None:
    files = audio_by_name(files_below(root))
    segments = read_stm(experiment / "hyp/eval/ihm/ref.stm")
    reference = {each.recording: each.text for each in segments}
    recipe = {s.recording: s.text for s in read_stm(experiment / "hyp/eval/ihm/ref/final.stm")}
    speakers = defaultdict(list)
    for each in segments:
        speakers[each.speaker].append(each.recording)

    start = time.process_time()
    recognizer = meetrec.Recognizer(experiment / "models/sat")
    recognizer(files[segments[0].recording])
    print(f"Importing, loading and the first utterance: {time.process_time() - start:.1f} CPU s")
    print(f"The recipe's WER: {score_utterances(reference, recipe).total.wer:.1f}")
    ways = {"a speaker at a time": speakers.values(), "one at a time": [[name] for name in recipe]}
    for way, groups in ways.items():
        texts, costs = {}, []
        for names in groups:
            start = time.process_time()
            results = recognizer.one_speaker([files[name] for name in names])
            costs += [(time.process_time() - start) / len(names)] * len(names)
            texts |= {name: each.text for name, each in zip(names, results, strict=True)}
        same = sum(texts[name] == recipe[name] for name in recipe)
        print(
            f"{way}: {same} of {len(recipe)} as in the recipe, "
            f"WER {score_utterances(reference, texts).total.wer:.1f}, "
            f"{sum(costs) / len(costs):.2f} CPU s an utterance, at most {max(costs):.2f}"
        )


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))

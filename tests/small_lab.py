"""A corpus of three synthetic meetings, on which a whole experiment takes seconds."""

import re
import shutil

from meetrec.data_prep.simulation.meetings import render_meetings
from meetrec.data_prep.simulation.rooms import simulate_rooms
from meetrec.data_prep.simulation.voices import synthesize_corpus
from meetrec.formats.files import write_lines
from meetrec.formats.stm import read_stm
from meetrec.lexicon.lexicon import cmu_lexicon
from meetrec.pipeline import experiment
from meetrec.pipeline.executor import InlineExecutor

QUICK = [
    *("recipe=an4", "corpus=stm", "corpus.screen=true", "system=two_pass", "am=tri"),
    *("models.mono.iterations=4", "models.tri.iterations=2"),
    "tuning={lm_weights:[12],word_penalties:[0]}",
]


def make_meetings(folder):
    synthesize_corpus(folder / "speech", train_voices=4, train_seconds=25, test_seconds=4)
    simulate_rooms(folder / "rooms", train_rooms=1, test_rooms=0, min_rt60=0.15, max_rt60=0.15)
    for subset, speech in (("train", "train-synthetic"), ("dev", "dev"), ("eval", "eval")):
        places = folder / "speech" / speech, folder / "rooms/train", folder / "corpus" / subset
        render_meetings(*places, name=subset)
    # A lexicon of its own, since all of CMUdict takes longer than the rest of a run.
    texts = (s.text for stm in folder.glob("corpus/*/*/*.stm") for s in read_stm(stm))
    known, words = cmu_lexicon(), sorted({word for text in texts for word in text.split()})
    entries = (f"{w} {' '.join(known[w][0].phones)}" for w in words if w in known)
    write_lines(folder / "corpus/lang/lexicon.txt", entries)
    return folder / "corpus"


class Lab:
    """A copy of the corpus, and an experiment on it that runs in the test's own process."""

    def __init__(self, meetings, folder, cli, monkeypatch):
        monkeypatch.setattr(experiment, "make_executor", lambda *_: InlineExecutor())
        self.corpus, self.exp = shutil.copytree(meetings, folder / "corpus"), folder / "exp"
        self.store, self.cli = self.exp / "store", cli

    def command(self, *overrides):
        return ["run", *QUICK, f"corpus.root={self.corpus}", f"exp_dir={self.exp}", *overrides]

    def run(self, *overrides):
        """The steps that ran, each with the reason given."""
        status, _, self.log = self.cli(*self.command(*overrides))
        assert status == 0, self.log
        return dict(re.findall(r"(?m)^\[\d+/\d+\] (.*) \([\d.]+ CPU s\): (.*)", self.log))

    def dry_run(self, *overrides):
        status, output, error = self.cli(*self.command(*overrides, "dry_run=true"))
        assert status == 0, error
        rows = [[cell.strip() for cell in line.split("|")[1:-1]] for line in output.splitlines()]
        return {row[0]: row[-1] for row in rows if row[2:3] == ["to run"]}


def trained(steps):
    return [label for label in steps if label.startswith("model ")]

"""Training sets that are mixed, repaired, cut and chosen."""

import json

import kaldialign
import numpy as np
import pytest

from meetrec.errors import MeetrecError
from meetrec.pipeline.config import hydra_overrides, load_config
from meetrec.pipeline.data import Utterance, utterances_of
from meetrec.pipeline.plan.experiment import plan_experiment
from meetrec.pipeline.steps.selection import clear_pieces
from meetrec.pipeline.store import Store, ancestry

FAMILY = "system=ablation", "ablation=[data]", "~passes.with_overlap", "~passes.without_overlap"


@pytest.fixture(scope="module")
def captions(an4_run, shared_store):
    """The rows of the ablation, and each training set's utterances by id."""
    rows = an4_run(*FAMILY, "executor.workers=1")
    config = json.loads((an4_run.folder / "config.json").read_text())
    folders = {
        job.label: Store(shared_store).path(job)
        for job in ancestry(plan_experiment(config).targets)
    }
    names = "close", "captions", "repaired", "confident"
    return rows, {
        name: {u.id: u for u in utterances_of(folders[f"train {name}"])} for name in names
    }


def error_rate(utterances, truth):
    pairs = [(truth[name].text.split(), each.text.split()) for name, each in utterances.items()]
    errors = sum(kaldialign.edit_distance(*pair)["total"] for pair in pairs)
    return errors / sum(len(words) for words, _ in pairs)


def test_repaired_captions_are_truer_and_train_a_better_model(captions):
    rows, sets = captions
    before, after = (error_rate(sets[name], sets["close"]) for name in ("captions", "repaired"))
    print(f"errors of captions {before:.2%}, repaired {after:.2%}", *map(len, sets.values()))
    assert 0.09 < before < 0.11 and after < 0.75 * before
    assert len(sets["repaired"]) > 0.9 * len(sets["captions"])
    errors = {
        n: rows["dev", n]["errors"] + rows["eval", n]["errors"] for n in ("captions", "repaired")
    }
    assert errors["repaired"] < errors["captions"]


def test_the_least_confident_segments_are_the_wrongest(captions):
    _, sets = captions
    kept, whole = (sum(u.duration for u in sets[n].values()) for n in ("confident", "captions"))
    assert kept / whole == pytest.approx(0.9, abs=0.005)
    gone = {name: each for name, each in sets["captions"].items() if name not in sets["confident"]}
    rates = [error_rate(each, sets["close"]) for each in (sets["confident"], gone)]
    print("errors kept {:.2%}, left out {:.2%}".format(*rates))
    assert rates[1] > 1.5 * rates[0]


@pytest.mark.parametrize(
    ("others", "pieces"),
    [
        ([(0, 10), (20, 21)], [("A B C D E", 10, 20)]),
        ([(14.2, 14.4)], [("A B", 10, 14), ("D E", 15, 20)]),
        ([(9, 11.5), (18.5, 30)], [("B C D", 11.5, 18)]),
        ([(13.2, 13.8)], [("A B", 10, 13.2), ("C D E", 13.8, 20)]),  # a word in a pause
        ([(12, 12.5), (14.5, 16.5)], []),  # single words are too little
    ],
)
def test_overlap_is_cut_out_between_words(others, pieces):
    whole = Utterance("u", "m", "s", "s", 10, 20, "a.wav", 0, 110, "A B C D E")
    times = np.array([(10.5, 11), (12, 13), (14, 15), (16, 17), (18, 19)])
    found = list(clear_pieces(whole, times, np.array(others), 2))
    assert [(each.text, each.start, each.end) for each in found] == pieces
    assert all(each.offset == each.start + 100 for each in found)


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("data.close={copy_of:far}", "is made from itself"),
        ("data.close={mix:[fra]}", "data.close: fra is unknown; did you mean far?"),
        ("data.close.corpus=ami", "data.close.corpus: ami is unknown"),
        ("data.close.repair={}", "needs the set that this is a `copy_of`"),
        ("data.far.select={keep:0.5}", "make one set for `rooms`"),
        ("data.far={rooms:null,select:{keep:2}}", "keep must be a number"),
        ("data.far={rooms:null,repair:{},by:sat@far}", "itself|trained on it"),
    ],
)
def test_a_mistake_shows_before_any_work(override, message):
    with pytest.raises(MeetrecError, match=message):
        plan_experiment(load_config(hydra_overrides(["recipe=demo", override])))

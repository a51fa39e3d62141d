"""Training sets that are mixed, repaired, cut and chosen."""

import imitations
import kaldialign
import numpy as np
import pytest

from meetrec.errors import MeetrecError
from meetrec.pipeline.config import hydra_overrides, load_config
from meetrec.pipeline.data import Utterance, utterances_of
from meetrec.pipeline.experiment import running
from meetrec.pipeline.plan.experiment import plan_experiment, plan_models
from meetrec.pipeline.steps.overlap import clear_pieces
from meetrec.pipeline.store import Store

pytestmark = pytest.mark.slow


@pytest.fixture
def make_sets(an4_run, shared_store, tmp_path):
    """make_sets(names, overrides...) gives those sets of the AN4 recipe, by utterance id."""

    def make(names, *overrides):
        config = load_config(hydra_overrides(["recipe=an4", *an4_run.corpus_and_store, *overrides]))
        data, store = plan_models(config).data, Store(shared_store)
        jobs = [data.training_set(name) for name in names]
        here = {"executor": {"workers": 1}, "exp_dir": tmp_path / "exp"}
        with running(config | here, store, "test") as executor:
            store.run(jobs, executor)
        return [{each.id: each for each in utterances_of(store.path(job))} for job in jobs]

    return make


def error_rate(utterances, truth):
    pairs = [(truth[name].text.split(), each.text.split()) for name, each in utterances.items()]
    errors = sum(kaldialign.edit_distance(*pair)["total"] for pair in pairs)
    return errors / sum(len(words) for words, _ in pairs)


# A quarter of AN4's training set. What repair does to the WER is within the noise of its test
# sets unless whole ladders are trained, so docs/alignment.md measures that.
CAPTIONS = (
    *("system=ablation", "ablation=[data]"),
    *("data.few={copy_of:close,sample:{hours:0.15}}", "data.captions.copy_of=few"),
)


def test_repaired_captions_are_truer(make_sets):
    truth, captions, repaired = make_sets(["few", "captions", "repaired"], *CAPTIONS)
    before, after = error_rate(captions, truth), error_rate(repaired, truth)
    print(f"errors of captions {before:.2%}, repaired {after:.2%}")
    assert 0.08 < before < 0.13 and after < 0.6 * before
    assert len(repaired) > 0.9 * len(captions)


def test_the_least_confident_segments_are_the_wrongest(make_sets):
    truth, captions, confident = make_sets(["few", "captions", "confident"], *CAPTIONS)
    kept, whole = (sum(u.duration for u in own.values()) for own in (confident, captions))
    assert kept / whole == pytest.approx(0.9, abs=0.012)
    gone = {name: each for name, each in captions.items() if name not in confident}
    rates = [error_rate(each, truth) for each in (confident, gone)]
    print("errors kept {:.2%}, left out {:.2%}".format(*rates))
    assert rates[1] > 1.5 * rates[0]


def test_what_is_left_of_a_distant_microphone_has_one_speaker(make_sets, shared_data, tmp_path):
    size = {"train_speakers": 2, "utterances": 8, "overlap": 0.45}
    talk = imitations.icsi(shared_data / "an4", tmp_path / "icsi", **size).talks[0]
    whole, clear = make_sets(
        ["table", "clear"],
        f"corpora.icsi={{name:icsi,root:'{tmp_path / 'icsi'}'}}",
        *("data.worn={corpus:icsi}", "data.table={corpus:icsi,condition:sdm}"),
        "data.clear={copy_of:table,remove_overlap:{},by:sat@close,align_on:worn}",
    )

    def crosstalk(utterances):
        """The energy of the other speaker in the segments."""
        return sum(
            np.square(other[round(each.start * 16000) : round(each.end * 16000)]).sum()
            for each in utterances.values()
            for other in [talk.close[1 - talk.speakers.index(each.speaker)]]
        )

    before, after = (sum(len(u.text.split()) for u in own.values()) for own in (whole, clear))
    print(f"{after} of {before} words, {crosstalk(clear) / crosstalk(whole):.2%} of the crosstalk")
    assert 0.4 * before < after < before and crosstalk(clear) < 0.02 * crosstalk(whole)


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
        ("data.close={mix:[fra]}", "data.close.mix: fra is unknown; did you mean far?"),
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

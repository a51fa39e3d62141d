from dataclasses import dataclass, replace

import numpy as np
import pytest
from toy_model import toy

from meetrec.adapt.incremental import IncrementalCmllr
from meetrec.adapt.intersection import agreed
from meetrec.adapt.options import AdaptOptions
from meetrec.adapt.phone_loop import PhoneLoop
from meetrec.adapt.speaker import (
    AdaptedModel,
    SpeakerAdaptation,
    Supervision,
    adapt_speaker,
    align_speaker,
    frame_weights,
)
from meetrec.errors import MeetrecError
from meetrec.features.extraction import FeatureOptions
from meetrec.features.transforms import Affine
from meetrec.hmm.mixtures import Mixtures
from meetrec.hmm.model import AcousticModel, Gender
from meetrec.lattice.lattice import Weights
from meetrec.pipeline.hypotheses import Word
from meetrec.pipeline.records import load_record, save_record
from meetrec.search.beam import BeamSearch, SearchOptions

TEXT = "SAT AT STAY A TEA STAY SAT"
EVERYTHING = AdaptOptions(("gender", "cmllr", "mllr"))


@pytest.fixture(scope="module")
def model():
    """One Gaussian for each pdf: the very distribution that the toy speaks from."""
    means = toy().mixtures.means[toy().mixtures.offsets[:-1]]
    plain = Mixtures(np.arange(len(means) + 1), np.ones(len(means)), means, np.ones_like(means))
    genders = tuple(
        Gender(name, replace(plain, means=means + d)) for name, d in (("a", -1), ("b", 1))
    )
    return AcousticModel(FeatureOptions(), (), toy().hmm, plain, genders=genders)


@pytest.fixture(scope="module")
def clean():
    rng = np.random.default_rng(0)
    return [toy().speak(TEXT, rng)[0] for _ in range(30)]


@pytest.fixture(scope="module")
def voice(model):
    size = model.mixtures.dimension
    matrix = np.eye(size, size + 1) + 0.05 * np.random.default_rng(1).normal(size=(size, size + 1))
    matrix[:, -1] = 0.5
    return Affine(matrix)


def supervised(utterances, graph=None, confidences=None):
    graph = graph or toy().transcript_graph(TEXT)
    return [Supervision(frames, graph, confidences) for frames in utterances]


def error_left(adapted, voice, clean):
    """The share of the voice's squared distortion that adaptation leaves in the frames."""
    frames = np.concatenate(clean)
    return ((adapted.frames(voice(frames)) - frames) ** 2).sum() / (
        (voice(frames) - frames) ** 2
    ).sum()


@pytest.mark.parametrize("loop", [False, True])
def test_cmllr_undoes_a_voice_from_words_or_from_a_phone_loop(model, clean, voice, loop):
    utterances = supervised(map(voice, clean), loop and PhoneLoop(model.hmm))
    adaptation = adapt_speaker(model, utterances, AdaptOptions())
    assert error_left(AdaptedModel(model, adaptation), voice, clean) < 0.02


def test_the_phone_loop_recognises_the_phones_that_were_spoken(model):
    frames, ids = toy().speak(" ".join([TEXT] * 5), np.random.default_rng(3), noise=0.3)
    utterances = supervised([frames], PhoneLoop(model.hmm))
    (heard,) = align_speaker(AdaptedModel(model, SpeakerAdaptation()), utterances)
    names = np.array(model.hmm.phones.bases)[model.hmm.transitions.phone]
    assert (names[heard] == names[ids]).mean() > 0.97


def test_mllr_works_after_the_late_transforms_and_survives_storage(model, clean, voice, tmp_path):
    late = replace(model, late_transforms=(voice,))
    options = AdaptOptions(("mllr",), mllr_classes="global", mllr_prior_frames=1, mllr_iterations=2)
    save_record(tmp_path / "a.npz", "test", adapt_speaker(late, supervised(clean), options))
    adapted = AdaptedModel(late, load_record(tmp_path / "a.npz", "test"))
    wanted = voice(model.mixtures.means)
    before, after = (((m.means - wanted) ** 2).sum() for m in (model.mixtures, adapted.mixtures))
    assert after < 0.01 * before


def test_words_of_no_confidence_count_for_nothing(model, clean, voice):
    options, trusted = AdaptOptions(silence_weight=0), supervised(map(voice, clean))
    mixed = trusted + supervised([frames - 1 for frames in clean], confidences=np.zeros(7))
    alone, weighted = (adapt_speaker(model, u, options).cmllr.matrix for u in (trusted, mixed))
    unweighted = adapt_speaker(model, mixed, replace(options, use_confidence=False)).cmllr.matrix
    np.testing.assert_allclose(weighted, alone, atol=1e-4)
    assert abs(unweighted - alone).max() > 0.3


def test_each_frame_takes_the_confidence_of_its_word(model):
    _, ids = toy().speak("STAY A", np.random.default_rng(0))
    weights = frame_weights(model.hmm, ids, 0.125, np.array([0.25, 0.5]))
    marks = model.hmm.phones.positions[model.hmm.transitions.phone[ids]]
    assert np.array_equal(weights, np.select([marks == "", marks == "_S"], [0.125, 0.5], 0.25))


@pytest.mark.parametrize(("shift", "name"), [(-1, "a"), (1, "b")])
def test_the_likelier_gender_is_chosen_and_then_adapted(model, clean, shift, name):
    utterances = supervised([frames + shift for frames in clean], PhoneLoop(model.hmm))
    adaptation = adapt_speaker(model, utterances, AdaptOptions(("gender", "cmllr")))
    assert adaptation.gender == name
    assert np.allclose(AdaptedModel(model, adaptation).mixtures.means, model.mixtures.means + shift)
    assert abs(adaptation.cmllr.matrix[:, -1]).mean() < 0.1  # the gender explains the shift


@pytest.mark.parametrize("loop", [False, True])
@pytest.mark.parametrize("case", ["one word", "silence", "one frame", "no frames", "no utterances"])
def test_too_little_speech_is_left_unadapted(model, case, loop):
    word = toy().speak("A", np.random.default_rng(0))[0]
    pause = model.mixtures.means[model.hmm.tied_states[1, 2]] + np.zeros((2000, 1))
    frames = {"one word": word, "silence": pause, "one frame": word[:1]}.get(case, word[:0])
    graph = PhoneLoop(model.hmm) if loop else toy().transcript_graph("A" * (case != "silence"))
    utterances = supervised([frames.astype(np.float32)] * (case != "no utterances"), graph)
    assert adapt_speaker(model, utterances, EVERYTHING) == SpeakerAdaptation()


def test_a_long_run_of_equal_frames_taken_for_speech_leaves_finite_scores(model, clean):
    utterances = supervised([np.ones((3000, model.mixtures.dimension), np.float32)])
    adapted = AdaptedModel(
        model, adapt_speaker(model, utterances, replace(EVERYTHING, silence_weight=1))
    )
    assert np.isfinite(adapted.scorer.scores(adapted.frames(clean[0]))).all()


class Network:
    pass


@dataclass
class Wrapper:
    mixtures: Mixtures | None = None

    def with_mixtures(self, mixtures):
        return Wrapper(mixtures)


def test_only_a_scorer_that_takes_mixtures_gets_mllr(model, clean):
    neural, wrapped = (replace(model, scorer=scorer) for scorer in (Network(), Wrapper()))
    adaptation = adapt_speaker(neural, supervised(clean), EVERYTHING)
    assert adaptation.cmllr and not adaptation.mllr and not adaptation.gender
    assert AdaptedModel(neural, adaptation).scorer is neural.scorer
    adapted = AdaptedModel(wrapped, adapt_speaker(wrapped, supervised(clean), EVERYTHING))
    assert adapted.adaptation.mllr and adapted.scorer.mixtures is adapted.mixtures


def test_incremental_cmllr_only_looks_back_and_converges(model, clean, voice):
    heard = [voice(frames) for frames in (clean[0][:0], clean[0][:2], *clean)]
    cmllr = IncrementalCmllr(AdaptedModel(model, SpeakerAdaptation()), AdaptOptions())
    search, errors = BeamSearch(SearchOptions(acoustic_scale=0.5)), []
    for number, stored in enumerate(heard):
        adapted = cmllr.adapted([*heard[:number], np.full_like(stored, np.nan)])
        errors.append(error_left(adapted, voice, clean))
        lattice = search.decode(toy().graph, adapted.scorer.scores(adapted.frames(stored)))
        cmllr.learn(lattice, Weights(2), len(stored))
    assert errors[:3] == [1, 1, 1]
    assert errors[-1] < min(0.01, errors[8])


def test_the_intersection_needs_the_same_word_at_the_same_time():
    def words(*rows):
        return [Word(*row, 1.0) for row in rows]

    own = words(("A", 0, 1), ("B", 1, 2), ("C", 2, 3), ("A", 3, 4), ("D", 4, 5))
    second = words(("A", 0.2, 1.2), ("X", 1.2, 2), ("C", 2, 2.4), ("A", 2.9, 4), ("D", 4, 9))
    assert agreed(own, [second]).tolist() == [True, False, False, True, False]
    assert agreed(own, [second, own[1:]]).tolist() == [False, False, False, True, False]
    assert agreed(own, []).all() and not agreed(own, [[]]).any() and not len(agreed([], [own]))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"methods": ("fmllr",)}, "no adaptation is called 'fmllr'"),
        ({"methods": ("mllr", "incremental_cmllr")}, "first pass"),
        ({"mllr_blocks": 0}, "mllr_blocks"),
        ({"mllr_prior_frames": 0}, "mllr_prior_frames"),
        ({"silence_weight": float("nan")}, "silence_weight"),
        ({"mllr_depth": 99}, "mllr_depth"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(MeetrecError, match=message):
        AdaptOptions(**options)

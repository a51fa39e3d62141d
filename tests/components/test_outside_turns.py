"""Another diariser's turns, from its function or from its RTTM."""

import pytest
from toy_meeting import PLAN, array_signals, der, dry_tracks, headset_signals, save

from meetrec.data_prep.corpora import prepare
from meetrec.errors import MeetrecError
from meetrec.formats.rttm import read_rttm
from meetrec.frontend.diarize import DiarizeOptions, diarize
from meetrec.pipeline.config import hydra_overrides, load_config
from meetrec.pipeline.executor import Measured
from meetrec.pipeline.options import build
from meetrec.pipeline.plan.experiment import plan_experiment
from meetrec.pipeline.step import Context, ancestry
from meetrec.pipeline.steps.outside_turns import read_turns


class Here:
    """An executor with no workers."""

    def map(self, function, calls):
        return [Measured(function(*call), 0, 0) for call in calls]


@pytest.fixture(scope="module")
def corpus(tmp_path_factory):
    root, tracks = tmp_path_factory.mktemp("toy"), dry_tracks()
    save(root, array_signals(tracks, 2))
    save(root, headset_signals(tracks), "toy.Headset-{}.wav")
    lines = [f"toy {who} s{who} {start} {end} WORDS\n" for who, start, end in PLAN]
    (root / "toy.stm").write_text("".join(lines))
    prepare("stm", root, out := tmp_path_factory.mktemp("prepared"))
    return root, out


def rttm(recording="toy", channel="1", plan=PLAN):
    return "".join(
        f"SPEAKER {recording} {channel} {start} {end - start} <NA> <NA> S{{}} <NA> <NA>\n".replace(
            "{}", str(who)
        )
        for who, start, end in plan
    )


def turns_of(corpus, folder, text, condition, max_length=None):
    (file := folder / "given.rttm").write_text(text)
    context = Context("turns", folder, folder, folder, Here())
    read_turns.function(context, corpus[1], "eval", condition, [file], max_length)
    return read_rttm(folder / "turns.rttm")


@pytest.mark.parametrize("name", ["toy", "toy.Array1-00"])
def test_a_recording_goes_by_its_id_or_its_files_name(corpus, tmp_path, name):
    turns = turns_of(corpus, tmp_path, rttm(name) + rttm("of_dev"), "sdm")
    assert der(turns) == 0 and {turn.speaker for turn in turns} == {"toy_S0", "toy_S1", "toy_S2"}


def test_long_turns_are_cut_in_a_pause_and_late_ones_at_the_end(corpus, tmp_path, caplog):
    turns = turns_of(corpus, tmp_path, rttm(plan=[(0, 1, 10), (1, 25, 40)]), "sdm", max_length=7)
    (start, cut), (again, end), last = [(turn.start, turn.end) for turn in turns]
    assert (start, again, end, last) == (1, cut, 10, (25, 30)) and 5 <= cut <= 6
    assert "1 turns of toy go past the audio's end" in caplog.text


@pytest.mark.parametrize("place", [("toy", "{}"), ("toy.Headset-{}", "1")])
def test_a_turn_finds_its_headset(corpus, tmp_path, place):
    turns = turns_of(corpus, tmp_path, rttm(*place), "ihm")
    assert sorted((int(turn.channel), turn.start, turn.end) for turn in turns) == sorted(PLAN)


@pytest.mark.parametrize(
    ("text", "condition", "message"),
    [(rttm("other"), "sdm", "such as toy; it has other"), (rttm(), "ihm", "its headset's number")],
)
def test_an_rttm_that_does_not_fit_says_why(corpus, tmp_path, text, condition, message):
    with pytest.raises(MeetrecError, match=message):
        turns_of(corpus, tmp_path, text, condition)


@pytest.mark.slow
def test_an_rttm_of_eval_alone_is_decoded_with_the_weights_of_devs_reference(tmp_path):
    (tmp_path / "ref.rttm").write_text(rttm())
    overrides = [
        "recipe=demo",
        "condition=sdm",
        "sets=[eval]",
        f"segmentation=[ref,{tmp_path}/ref.rttm]",
    ]
    *_, given, _, outside = plan_experiment(load_config(hydra_overrides(overrides))).passes
    assert (given.test.segmentation, outside.test.segmentation) == ("ref", "ref.rttm")
    assert outside.weights.name == given.weights.name
    assert [job.step for job in ancestry([outside.words])].count(read_turns) == 1


def test_a_function_is_given_its_options_and_must_give_turns(corpus, own_code):
    own_code(
        who="from meetrec.formats.rttm import SpeakerTurn\n"
        "def whole(sources, recording, name='A B'):\n"
        "    return [SpeakerTurn(recording, '1', -1, 30.2, name) if name else (0, 1)]"
    )

    def turns(**options):
        options = build(DiarizeOptions, {"_target_": "who.whole", **options}, "diarize")
        return diarize([corpus[0] / "toy.Array1-00.wav"], "toy", options)

    assert [(t.start, t.end, t.speaker) for t in turns()] == [(0, 30, "toy_A_B")]
    assert max(turn.end - turn.start for turn in turns(max_length=10)) <= 10
    with pytest.raises(MeetrecError, match="must give SpeakerTurns"):
        turns(name="")

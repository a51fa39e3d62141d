import pytest

from meetrec.errors import MeetrecError

FAMILY = ("system=ablation", "ablation=[adaptation]", "sets=[dev]", "executor.workers=1")


def test_every_method_runs_on_real_speech(an4_run):
    wer = {name: row["wer"] for (_, name), row in an4_run(*FAMILY).items()}
    # The first pass has a WER of 8.2, and gender-dependent models 7.3. First passes that adapt
    # have 5.2 to 5.6, and later passes 3.9 to 4.7. Another CPU's rounding may move them by a point.
    assert wer["gender"] <= wer["first"] < 9.5
    adapting_first_passes = {"loop_cmllr", "incremental_cmllr", "incremental_vtln"}
    for name in wer.keys() - {"first", "gender"}:
        assert wer[name] < (0.85 if name in adapting_first_passes else 0.7) * wer["first"], name

    def words(name):
        return (an4_run.folder / f"hyp/dev/ihm/ref/{name}.ctm").read_text()

    assert len({words(name) for name in wer}) == len(wer)  # no option was passed over


def test_another_frame_shift_keeps_the_times(an4_run):
    an4_run("system=two_pass", "sets=[dev]", "executor.workers=1", "+passes.final.frame_shift=8")

    def mean_start(name):
        lines = (an4_run.folder / f"hyp/dev/ihm/ref/{name}.ctm").read_text().splitlines()
        starts = [float(line.split()[2]) for line in lines]
        return sum(starts) / len(starts), any(round(1000 * start) % 10 for start in starts)

    assert mean_start("final") == (pytest.approx(mean_start("first")[0], rel=0.05), True)


@pytest.mark.parametrize(
    ("section", "message"),
    [
        ("adapt:[mllr]", "supervision"),
        ("adapt:[cmllr],supervision:[first,phone_loop]", "no words to intersect"),
        ("adapt:[incremental_vtln]", "needs a model with VTLN"),
        ("adapt:[gender]", "train: gender"),
        ("frame_shift:0", "frame_shift"),
    ],
)
def test_a_pass_that_cannot_work_says_why(an4_run, section, message):
    with pytest.raises(MeetrecError, match=message):
        an4_run(
            "system=two_pass",
            "sets=[dev]",
            "executor.workers=1",
            f"+passes.bad={{model:sat,{section}}}",
        )

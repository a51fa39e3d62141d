import json
import math

import pytest

from meetrec.pipeline.tuning.optimizers import Trial, descend, explore, frontier
from meetrec.pipeline.tuning.space import Interval, graph_space, split_overrides


def recording(function):
    def evaluate(point):
        evaluate.trials.append(trial := function(point))
        return trial

    evaluate.trials = []
    return evaluate


def test_exploring_comes_close_to_a_known_curve():
    def decoder(point):  # only `beam` trades errors for time, and the best `scale` is 0.3
        beam, scale = float(point["beam"]), float(point["scale"])
        return Trial(10 + 20 / beam + 50 * abs(scale - 0.3), beam)

    explore({"beam": Interval(1, 10), "scale": Interval(0, 1)}, evaluate := recording(decoder), 90)
    excess = [trial.wer - 10 - 20 / trial.rtf for trial in evaluate.trials]
    assert sum(excess[-30:]) < 0.6 * sum(excess[:30])  # the first third are drawn at random
    best = frontier(evaluate.trials)
    for trial in evaluate.trials:
        beaten = any(o.wer < trial.wer and o.rtf <= trial.rtf for o in evaluate.trials)
        assert trial not in best if beaten else trial.wer in [each.wer for each in best]


@pytest.mark.parametrize(("max_rtf", "wer"), [(math.inf, 5), (2.5, 8)])
def test_descent_takes_a_step_that_pays_only_after_another(max_rtf, wer):
    table = {"": (10, 1), "a": (11, 2), "b": (8, 2), "ab": (5, 3)}
    evaluate = recording(lambda p: Trial(*table["".join(sorted(k for k in p if p[k] == "on"))]))
    descend({"a": ["on", "off"], "b": ["on", "off"]}, evaluate, Trial(10, 1), max_rtf)
    assert min(trial.wer for trial in evaluate.trials if trial.rtf <= max_rtf) == wer
    assert evaluate.trials[-1].wer == (11 if wer == 5 else 10)  # a neighbour of where it ended


def test_sweeps_become_the_space():
    given = ["a=1", "b=/x=y", "c=interval(1,2)", "d=tag(log,int(interval(1,9)))", "e=[p],[p,q]"]
    fixed, space = split_overrides(given)
    assert fixed == given[:2]
    assert space == {"c": Interval(1, 2), "d": Interval(1, 9, True, True), "e": ["[p]", "[p,q]"]}


def test_a_pass_is_only_linked_to_earlier_ones():
    adapted = {"model": "n", "supervision": "a", "adapt": ["cmllr"]}
    passes = {"a": {"model": "m"}, "b": adapted, "c": adapted, "d": {"combine": ["b", "c"]}}
    space = graph_space(passes, "d")
    assert space["passes.d.combine"] == ["[b,c,a]"]
    assert space["passes.b.supervision"] == ["a"] and space["passes.a.lattices"] == ["null"]
    assert space["passes.c.model"] == ["m", "n"]


@pytest.mark.parametrize("over", ["search", "graph"])
def test_the_best_trial_can_be_run_again(an4_run, cli, tmp_path, over):
    system = ["system=two_pass", "sets=[dev]", "executor.workers=1"]
    place = [*an4_run.corpus_and_store, f"exp_dir={tmp_path}"]
    status, out, _ = cli("tune", "recipe=an4", *place, *system, "--over", over, "--trials", 2)
    trials = json.loads((tmp_path / "tuning.json").read_text())["trials"]
    assert status == 0 and len(trials) == 3 and not trials[0]["overrides"]
    assert f"has WER {min(trial['wer'] for trial in trials):.2f}" in out
    assert "best at its speed" in (tmp_path / "tuning.svg").read_text()
    again = an4_run(*system, *trials[-1]["overrides"])["dev", "final"]
    assert (again["wer"], again["rtf_total"]) == (trials[-1]["wer"], trials[-1]["rtf"])


def test_a_mistyped_pass_is_refused(cli):
    status, _, error = cli("tune", "recipe=demo", "--pass", "fnal")
    assert status == 1 and "did you mean final" in error

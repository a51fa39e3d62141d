import re

import pytest

from meetrec.formats.files import read_json


def table(output):
    rows = [[cell.strip() for cell in line.split("|")[1:-1]] for line in output.splitlines()]
    return {row[0]: row[2:] for row in rows[2:] if row}


def test_it_counts_the_corpus_and_writes_nothing(cli, shared_data, tmp_path):
    arguments = ["recipe=an4", f"corpus.root={shared_data / 'an4'}", f"exp_dir={tmp_path / 'exp'}"]
    status, output, _ = cli("run", *arguments, "dry_run=true")
    steps = table(output)
    assert status == 0 and not list(tmp_path.iterdir()) and "?" not in output
    assert {row[0] for row in steps.values()} == {"to run"}
    sets = ("model sat", "pass final on dev ihm ref", "pass final on eval ihm ref")
    assert sum(float(steps[label][1]) for label in sets) == pytest.approx(0.8, abs=0.05)
    assert float(re.search(r"([\d.]+) CPU hours", output)[1]) > 0


def test_only_what_an_override_changes_is_to_run(cli, an4_run):
    system = ["system=single", "am=mono", "sets=[dev]", "executor.workers=1"]
    an4_run(*system)
    arguments = ["run", "recipe=an4", *an4_run.corpus_and_store, *system, "dry_run=true"]
    assert "\n0 steps would run" in cli(*arguments)[1]
    steps = table(cli(*arguments, "search.beam=12.345")[1])
    state, hours, *_ = steps["pass final on dev ihm ref"]
    assert (steps["model mono"][0], state) == ("cached", "to run")
    decoded = read_json(an4_run.folder / "lattices/dev/ihm/ref/final/set.json")
    assert float(hours) == pytest.approx(decoded["seconds"] / 3600, abs=0.01)


def test_training_costs_follow_hours_and_iterations(cli, tmp_path):
    sweep = ["corpus.synthetic.train_seconds=1800,3600", "models.sat.iterations=30,90"]
    arguments = ["recipe=demo", "condition=ihm", f"exp_dir={tmp_path}", "dry_run=true"]
    status, output, _ = cli("run", "-m", *arguments, *sweep)
    costs = [float(table(point)["model sat"][2]) for point in re.split(r"(?m)^\d:\n", output)[1:]]
    assert status == 0 and not list(tmp_path.iterdir())
    assert [cost / costs[0] for cost in costs] == pytest.approx([1, 3, 2, 6], rel=0.05)

import re

import imitations
import pytest

from meetrec.formats.files import read_json

pytestmark = pytest.mark.slow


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


def test_search_costs_follow_the_size_of_the_model(cli, tmp_path):
    arguments = ["run", "recipe=demo", "condition=ihm", f"exp_dir={tmp_path}", "dry_run=true"]
    arguments += ["corpus.synthetic.test_seconds=3600"]
    small, large = (
        table(cli(*arguments, f"models.sat.gaussians={count}")[1]) for count in (5000, 200_000)
    )
    label = "pass final on dev ihm ref"
    assert float(large[label][2]) > 1.5 * float(small[label][2]) > 0


@pytest.mark.parametrize("recipe", ["ami", "ami_rt05s", "ami_rt09"])
def test_every_step_is_counted_from_the_annotations_alone(recipe, cli, shared_data, tmp_path):
    imitations.ami(shared_data / "an4", tmp_path / "ami", train_speakers=4, utterances=4)
    arguments = ["run", f"recipe={recipe}", f"corpus.root={tmp_path / 'ami'}", "dry_run=true"]
    for audio in (tmp_path / "ami").rglob("*.wav"):
        audio.unlink()
    status, output, _ = cli(*arguments, f"exp_dir={tmp_path / 'exp'}")
    assert status == 0 and "annotations are counted" in output and "?" not in output
    assert float(table(output)["corpus ami"][1]) > 0


def test_lm_costs_follow_the_text_and_wall_time_the_executor(cli, tmp_path):
    arguments = ["run", "recipe=demo", "lm=large", f"exp_dir={tmp_path / 'exp'}", "dry_run=true"]
    arguments += ["corpus.synthetic.train_seconds=36000", f"lm.text={tmp_path / 'text.txt'}"]

    def estimate(megabytes, *more):
        with (tmp_path / "text.txt").open("wb") as text:
            text.truncate(megabytes * 10**6)
        output = cli(*arguments, *more)[1]
        rows = [row for label, row in table(output).items() if label.startswith("LM fourgram")]
        wall = re.search(r"Wall time: about ([\d.]+) (h|min) on (\d+) core", output)
        hours = float(wall[1]) / (60 if wall[2] == "min" else 1)
        return sum(float(row[2]) for row in rows), hours, int(wall[3])

    small, large = estimate(30, "executor.workers=1"), estimate(600, "executor.workers=1")
    cluster = estimate(30, "executor=slurm", "executor.jobs=10")
    assert large[0] > 5 * small[0] > 0
    assert cluster[2] == 40 and small[1] / 40 < cluster[1] < small[1] / 4

"""Several runs in one experiment folder, and `meetrec compare`."""

import json
import shutil
import tarfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from meetrec import __version__
from meetrec.formats.files import read_json, write_json
from meetrec.pipeline.config import hydra_overrides, load_config
from meetrec.pipeline.run_folders import record_run
from meetrec.pipeline.runs import recorded_runs, run_name
from meetrec.pipeline.sweep import sweep_configs
from meetrec.report.aligned import aligned_json, as_results, read_aligned
from meetrec.scoring.significance import compare
from meetrec.scoring.wer import score_utterances

pytestmark = pytest.mark.slow

QUICK = ["recipe=an4", "system=single", "sets=[dev]", "executor.workers=1"]
ROW = {"set": "dev", "condition": "ihm", "segmentation": "ref", "pass": "final"}
ROW |= {"words": 10, "errors": 1, "wer": 10.0, "rtf_total": 0.1}


@pytest.fixture
def run(an4_run, cli, tmp_path):
    """run("am=mono") runs AN4's dev set in `run.folder`, and gives what was printed."""

    def run(*overrides):
        places = [*an4_run.corpus_and_store, f"exp_dir={run.folder}"]
        status, output, error = cli("run", *QUICK, *places, *overrides)
        assert status == 0, error
        return output + error

    run.folder = tmp_path / "exp"
    return run


@pytest.fixture
def compared(cli):
    def compared(*arguments):
        status, output, error = cli("compare", *arguments, "--json")
        assert status == 0, error
        return json.loads(output)

    return compared


def record(folder, command, links=(), **row):
    """A made-up run. `links` name folders of a store, which are made here."""
    targets = {name: folder / "store" / target for name, target in dict(links).items()}
    for target in targets.values():
        target.mkdir(parents=True, exist_ok=True)
    config = {"recipe_name": "toy", "meetrec": {"command": command, "version": __version__}}
    record_run(folder, command, config, [ROW | row], {"RESULTS.md": command}, targets)


def as_first_release(folder):
    """Leave only what the first release wrote."""
    shutil.rmtree(folder / "runs")
    (folder / ".links.json").unlink()
    config = read_json(folder / "config.json")
    del config["meetrec"]
    write_json(folder / "config.json", config)


def test_each_run_is_kept_and_the_top_shows_the_latest(run, compared):
    run("am=mono")
    words = (run.folder / "hyp/dev/ihm/ref/final.ctm").read_text()
    run("am=tri")
    mono, tri = recorded_runs(run.folder)
    assert mono.folder.name.startswith("an4_am-mono_")
    assert (mono.folder / "hyp/dev/ihm/ref/final.ctm").read_text() == words
    for name in ("results.json", "config.json", "RESULTS.md", "report.html"):
        assert (run.folder / name).read_bytes() == (tri.folder / name).read_bytes()
        assert (run.folder / name).read_bytes() != (mono.folder / name).read_bytes()
    for name in ("hyp/dev/ihm/ref/final.ctm", "lattices/dev/ihm/ref/final", "models/tri"):
        assert (run.folder / name).samefile(tri.folder / name)
    assert (run.folder / "models/mono").samefile(mono.folder / "models/mono")

    run("am=mono", "executor=local")
    assert [each.folder for each in recorded_runs(run.folder)] == [mono.folder, tri.folder]
    assert (run.folder / "hyp/dev/ihm/ref/final.ctm").read_text() == words
    assert [row["overrides"] for row in compared(run.folder)] == [["am=mono"], ["am=tri"]]
    assert compared(tri.folder, run.folder)[1]["overrides"] == ["am=mono"]


def test_a_run_records_the_version_and_the_options_with_their_defaults(run, an4_run):
    run("am=mono")
    config = read_json(run.folder / "config.json")
    about = config.pop("meetrec")
    places = [*an4_run.corpus_and_store, f"exp_dir={run.folder}"]
    assert config == load_config(hydra_overrides([*QUICK, *places, "am=mono"]))
    [search] = (each["values"] for each in about["options"] if each["kind"] == "SearchOptions")
    assert "min_active" not in config["search"] and search["min_active"] == 200
    page = (run.folder / "RESULTS.md").read_text()
    assert about["version"] == __version__ and f"meetrec {__version__}" in page
    assert "min_active=200" in page


def test_a_model_of_the_same_folder_can_be_used_and_keeps_its_link(run):
    run("am=mono")
    link = run.folder / "models/mono"
    target = link.resolve()
    run(f"am={link}")
    assert link.resolve() == target
    first, second = recorded_runs(run.folder)
    assert first.rows[0]["errors"] == second.rows[0]["errors"]


def test_a_link_that_the_run_read_is_not_led_elsewhere(tmp_path):
    record(tmp_path, "a=1", {"models/mono": "old"})
    config = {"am": str(tmp_path / "models/mono"), "meetrec": {}}
    record_run(tmp_path, "a=2", config, [ROW], {}, {"models/mono": tmp_path})
    assert (tmp_path / "models/mono").resolve().name == "old"


def test_a_users_own_or_edited_results_page_is_kept(tmp_path):
    for edit in ("my notes", None, "my comments on the results"):
        if edit:
            (tmp_path / "RESULTS.md").write_text(edit)
        record_run(tmp_path, "a=1", {"meetrec": {}}, [ROW], {"RESULTS.md": f"after {edit}"}, {})
    kept = [file.read_text() for file in sorted(tmp_path.glob("*~"))]
    assert kept == ["my notes", "my comments on the results"]


def test_a_users_links_and_files_stay(tmp_path, caplog):
    record(tmp_path, "a=1", {"models/mono": "m", "hyp/dev/one": "1", "lattices/dev/one": "1"})
    (tmp_path / "models/best").symlink_to("../store/m")
    (tmp_path / "models/sat").symlink_to("../store/m")
    (tmp_path / "hyp/dev/mine").symlink_to("../../store/1")
    (tmp_path / "hyp/empty").mkdir()
    (notes := recorded_runs(tmp_path)[0].folder / "models/notes.txt").write_text("mine")
    for command in ("a=1", "a=2"):
        record(tmp_path, command, {"models/sat": "s", "hyp/dev/two": "2"})
    assert {link.name: link.resolve().name for link in tmp_path.glob("models/*")} == dict.fromkeys(
        ("mono", "best", "sat"), "m"
    )
    assert "models/sat is not meetrec's own link" in caplog.text
    assert {link.name for link in tmp_path.glob("hyp/dev/*")} == {"mine", "two"}
    assert (tmp_path / "hyp/empty").is_dir() and notes.read_text() == "mine"
    assert not (tmp_path / "lattices").exists()


def test_runs_that_finish_together_are_all_kept_and_one_is_shown_whole(tmp_path):
    def finish(n):
        record(tmp_path, f"a={n}", {f"hyp/{n}": str(n), "models/sat": str(n)}, errors=n)

    with ThreadPoolExecutor(8) as pool:
        list(pool.map(finish, range(8)))
    assert sorted(each.rows[0]["errors"] for each in recorded_runs(tmp_path)) == list(range(8))
    shown = str(read_json(tmp_path / "results.json")[0]["errors"])
    assert [link.name for link in tmp_path.glob("hyp/*")] == [shown]
    assert (tmp_path / "models/sat").resolve().name == shown
    assert (tmp_path / "RESULTS.md").read_text() == f"a={shown}\n"


def test_a_name_follows_the_overrides_and_stays_one_plain_folder():
    def name(overrides):
        return run_name(f"meetrec run recipe=an4 {overrides}", {"recipe_name": "an4"})

    assert name("am=tri ++search.beam=9") == name("search.beam=9 executor=slurm am=tri force=tri")
    assert name("am=a/tri") != name("am=b/tri") and name("x=[1,2]") != name("x=1-2")
    assert name("--config-dir a") == name("--config-dir=a") != name("--config-dir b")
    odd = name("'x=../é <b>' y=" + "z" * 500)
    assert len(odd) < 70 and odd.isascii() and not set(odd) & set("/ <=")


@pytest.fixture
def released(tmp_path):
    with tarfile.open(Path(__file__).parents[1] / "stored/samples-1.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    return tmp_path / "experiment"


def test_the_first_releases_results_become_a_run_before_they_are_replaced(released, compared):
    links = {p.relative_to(released): p.resolve() for p in released.rglob("*") if p.is_symlink()}
    rows, before = read_json(released / "results.json"), sorted(released.rglob("*"))
    assert compared(released)[0]["errors"] == rows[-1]["errors"]
    assert sorted(released.rglob("*")) == before
    (released / "hyp/dev/best.ctm").symlink_to(links[Path("hyp/dev/ihm/ref/both.ctm")])

    record(released, "a=1", {"models/sat": "new"})
    old, new = recorded_runs(released)
    assert old.rows == rows and old.version is None and new.command == "a=1"
    assert {name: (old.folder / name).resolve() for name in links} == links
    assert (released / "models/sat").resolve().name == "new"
    assert [link.name for link in released.glob("hyp/**/*.ctm")] == ["best.ctm"]


@pytest.mark.parametrize(("errors", "kept"), [(1, [1]), (2, [1, 2])])
def test_the_first_releases_command_replaces_its_record_only_with_the_same_results(
    tmp_path, errors, kept
):
    write_json(tmp_path / "results.json", [ROW])
    write_json(tmp_path / "config.json", {"recipe_name": "toy"})
    (tmp_path / "RESULTS.md").write_text("# Results\n\n    meetrec run a=1\n\n| table |\n")
    record(tmp_path, "meetrec run a=1", errors=errors)
    assert [each.rows[0]["errors"] for each in recorded_runs(tmp_path)] == kept


def test_damaged_earlier_results_are_kept_and_do_not_stop_a_run(tmp_path):
    (tmp_path / "results.json").write_text("[{")
    record(tmp_path, "a=1")
    assert [file.read_text() for file in tmp_path.glob("runs/unreadable*/*")] == ["[{"]
    assert len(recorded_runs(tmp_path)) == 1


def test_compare_agrees_with_the_test_on_the_full_alignments(run, compared, cli):
    run("am=mono")
    as_first_release(run.folder)
    old = run.folder
    run.folder = run.folder.with_name("new")
    passes = "+passes.mono={model:mono}", "comparisons.final={method:Triphones,baseline:mono}"
    run("am=tri", *passes)
    [expected] = (row for row in read_json(run.folder / "results.json") if "method" in row)
    first, second = compared(old, run.folder, "--pass", "final")
    assert first["baseline"] is None and first["wer"] == expected["baseline_wer"]
    for key in ("relative_change", "interval", "p_value"):
        assert second[key] == pytest.approx(expected[key])
    assert second["p_value"] != 1

    (old / "report.html").unlink()
    assert "alignments are gone" in cli("compare", old, run.folder)[1]


def test_runs_on_other_references_are_marked_and_not_tested(run, compared, tmp_path):
    (glm := tmp_path / "rules.glm").write_text(";;\nTWENTY => TWEN TY / [ ] __ [ ]\n")
    run("am=mono")
    run("am=mono", f"scoring.glm={glm}")
    first, second = compared(run.folder)
    assert second["words"] > first["words"]
    assert second["unpaired"] == "references differ" and second["p_value"] is None


def test_stored_alignments_give_the_same_test_as_the_scorers_own():
    said = {"a": "one two three four five", "b": "", "c": "six seven", "d": "eight"}
    before = score_utterances(said, {"a": "won two three for", "b": "uh", "c": "six", "d": "ate"})
    after = score_utterances(said, {"a": "one two three for five", "b": "", "c": "six", "d": ""})
    stored = as_results(*(read_aligned(aligned_json(each)) for each in (before, after)))
    assert compare(*stored) == compare(before, after)


def test_a_row_is_set_against_the_first_run_with_its_condition(tmp_path, compared):
    for number, condition in enumerate(["sdm", "mdm", "mdm", "ihm"]):
        record(tmp_path, f"a={number}", condition=condition)
    against = {row["run"]: row["baseline"] and row["baseline"]["run"] for row in compared(tmp_path)}
    assert against == {0: None, 1: 0, 2: 1, 3: 0}


def test_runs_of_one_command_show_the_settings_that_differ(tmp_path, cli):
    for beam in (9, 11):
        config = {"search": {"beam": beam}, "exp_dir": str(beam), "meetrec": {"command": "a=1"}}
        record_run(tmp_path / str(beam), "a=1", config, [ROW | {"pass": "a|[b] [c](d)"}], {}, {})
    output = cli("compare", tmp_path)[1]
    assert r"| search.beam=9  | a\|[b] [c\](d) |" in output and "exp_dir" not in output


def test_a_sweep_takes_paths_with_parentheses_and_ends_with_one_table(run, compared, tmp_path):
    run.folder = tmp_path / "sweep (2)"
    (own := tmp_path / "conf (old)").mkdir()
    output = run("--config-dir", own, "--multirun", "am=mono", "search.beam=2,13")
    rows = compared(run.folder)
    assert [row["overrides"] for row in rows] == [["search.beam=2"], ["search.beam=13"]]
    assert rows[1]["relative_change"] < 0 and rows[1]["p_value"] < 0.05
    [line] = (line for line in output.splitlines() if "| search.beam=13" in line)
    assert f"{rows[1]['relative_change']:+.1f} (" in line and "better" in line
    assert recorded_runs(run.folder)[0].overrides["--config-dir"] == str(own)


def test_a_sweep_names_the_point_that_failed_and_keeps_the_others(an4_run, cli, compared, tmp_path):
    (bad := tmp_path / "bad.arpa").write_text("\\data\\\nngram 1=2\n\\1-grams:\nx\n")
    given = [*QUICK, *an4_run.corpus_and_store, "am=mono", f"exp_dir={tmp_path / 'exp'}"]
    status, _, error = cli("run", *given, "--multirun", f"lm.path={bad},null")
    assert status == 1 and f"error: lm.path={bad}: " in error and "see meetrec compare" in error
    assert [Path(row["folder"]).parents[1].name for row in compared(tmp_path / "exp")] == ["1"]


@pytest.mark.parametrize("names", [["a (1)", "b(2, 3)"], ["a,b"], ["(a),b"], ["a=1", "it's"]])
def test_a_sweep_may_be_over_such_paths(tmp_path, names):
    for folder in (folders := [tmp_path / name for name in names]):
        folder.mkdir()
    given = ["recipe=an4", f"corpus.root={','.join(map(str, folders))}"]
    configs = sweep_configs(hydra_overrides(given, sweeps=True))
    assert [Path(config["corpus"]["root"]) for config in configs] == folders


@pytest.mark.parametrize(
    ("file", "text", "message"),
    [
        ("results.json", "[{", "results.json: not JSON"),
        ("results.json", '{"a": 1}', "not the results of a meetrec run"),
        ("config.json", "[]", "not the configuration of a meetrec run"),
        ("run.json", '{"format": 99}', "written by a newer meetrec"),
        ("run.json", "[]", "not the record of a meetrec run"),
    ],
)
def test_a_damaged_record_is_named(tmp_path, cli, file, text, message):
    record(tmp_path, "a=1")
    (recorded_runs(tmp_path)[0].folder / file).write_text(text)
    status, _, error = cli("compare", tmp_path)
    assert status == 1 and message in error


def test_compare_names_what_it_cannot_find(tmp_path, cli):
    assert "no finished run" in cli("compare", tmp_path)[2]
    assert "no such folder" in cli("compare", tmp_path / "none")[2]
    record(tmp_path, "a=1")
    assert "did you mean final?" in cli("compare", tmp_path, "--pass", "fnal")[2]

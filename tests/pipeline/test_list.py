"""`meetrec list`, and the lines that it shows."""

import re

import pytest

from meetrec.cli.main import main
from meetrec.pipeline.choices import GROUPS, choices, groups
from meetrec.pipeline.config import hydra_overrides, load_config

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("group", groups())
def test_every_choice_has_a_line_of_its_own(group):
    lines = [each.description for each in choices(group)]
    assert group in GROUPS and lines and len(set(lines)) == len(lines)
    assert not [each.name for each in choices(group) if not each.description.endswith(".")]


def test_the_models_are_those_that_a_run_has():
    def models(*overrides):
        return set(load_config(hydra_overrides(["recipe=demo", *overrides]))["models"])

    def listed(*sources):
        return {each.name for each in choices("am") if each.source in sources}

    assert listed("") == models()
    chosen = "system=ablation ablation=phones"
    assert listed("", f"with {chosen}") == models(*chosen.split())


def test_a_group_is_listed_alone_or_with_all_others(cli):
    status, output, _ = cli("list", "am")
    assert status == 0 and re.search(r"^  mono +Monophones from a flat start\.$", output, re.M)
    assert "two_pass" not in output and output in cli("list")[1]
    status, _, error = cli("list", "sytem")
    assert status == 1 and "did you mean system?" in error


def test_a_users_files_are_listed_too(cli, tmp_path):
    (tmp_path / "system").mkdir()
    (file := tmp_path / "system/mine.yaml").write_bytes(
        "\ufeff# @package _global_\r\n# Two passes\r\n# of mine. More.\r\nmodels:\r\n"
        "  # A larger one.\r\n  big: {like: sat, leaves: 9000}\r\n"
        "  small: {like: sat} # a smaller one\r\n  sat: {like: lda}\r\n".encode()
    )
    (tmp_path / "system/bare.yaml").write_text("")
    systems = cli("list", "system", "--config-dir", tmp_path)[1]
    assert re.search(rf"mine +Two passes of mine\. \(in {re.escape(str(file))}\)", systems)
    assert "  bare " in systems and "  two_pass " in systems
    assert [each for each in choices("am", tmp_path) if each.source == "with system=mine"] == [
        ("big", "A larger one.", "with system=mine"),
        ("small", "a smaller one", "with system=mine"),
    ]
    file.write_text("a: 1\nmodels: {big: [}\n")
    status, _, error = cli("list", "am", "--config-dir", tmp_path)
    assert status == 1 and "mine.yaml:2: " in error


def test_installed_components_are_listed_and_a_broken_one_says_why(cli, tmp_path, monkeypatch):
    (tmp_path / "listed_lab.py").write_text('def halves(a, b):\n    "Cuts it in two."\n')
    (info := tmp_path / "listed_lab-1.dist-info").mkdir()
    (info / "METADATA").write_text("Name: listed-lab\nVersion: 1\n")
    points = "[meetrec.diarizers]\nhalves = listed_lab:halves\nbroken = listed_lab:absent\n"
    (info / "entry_points.txt").write_text(points)
    monkeypatch.syspath_prepend(tmp_path)
    output = cli("list", "diarizer")[1]
    assert re.search(r"halves +Cuts it in two\.", output)
    assert re.search(r"broken +cannot import listed_lab:absent", output) and "  bic " in output


def test_the_overrides_in_the_help_of_run_are_real(capsys, tmp_path):
    with pytest.raises(SystemExit):
        main(["run", "--help"])
    examples = re.findall(r"^  (\S+=\S+) ", capsys.readouterr().out, re.M)
    examples = [re.sub("DIR|FILE", str(tmp_path), each) for each in examples if "KEY" not in each]
    assert {"am", "system", "exp_dir"} < {each.partition("=")[0] for each in examples}
    assert load_config(hydra_overrides(examples))["am"] == "sat_mpe"

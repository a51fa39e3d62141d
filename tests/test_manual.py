"""The manual's links lead somewhere, its names exist, and it builds as a site."""

import pkgutil
import re
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

from meetrec.cli.main import COMMANDS
from meetrec.pipeline.config import hydra_overrides, load_config
from meetrec.pipeline.plan.experiment import plan_experiment

TOP = Path(__file__).parents[1]
PAGES = sorted([TOP / "README.md", *TOP.glob("docs/**/*.md"), *TOP.glob("egs/*/*.md")])


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(TOP)))
def test_links_lead_to_a_file_and_a_heading(page):
    inline_or_named = r"\](?:\(|: )(?!https?:)([^)#\s]*)#?([^)\s]*)"
    for name, anchor in re.findall(inline_or_named, page.read_text("utf-8")):
        target = page.parent / name if name else page
        assert target.exists(), name
        assert not anchor or anchor in anchors(target), f"{name}#{anchor}"


def test_public_names_can_be_imported():
    names = re.findall(r"`(meetrec\.[\w.]+)`", (TOP / "docs/python.md").read_text("utf-8"))
    assert names
    for name in names:
        assert callable(pkgutil.resolve_name(name)), name


def test_the_overrides_and_commands_in_the_kaldi_table_exist():
    page = (TOP / "docs/from-kaldi.md").read_text("utf-8")
    ours = " ".join(re.findall(r"^\| .*? \| (.*) \|$", page, re.MULTILINE))
    commands = set(re.findall(r"`meetrec (\w+)", ours))
    assert "run" in commands and commands <= COMMANDS.keys()

    overrides = [each for each in re.findall(r"`([\w.]+=\S+)`", ours) if "FILE" not in each]
    models = {each.removeprefix("am=") for each in overrides if each.startswith("am=")}
    groups = {folder.name for folder in (TOP / "conf").iterdir()}
    choices = [each for each in overrides if each.partition("=")[0] in groups]
    keys = [each for each in overrides if "." in each.partition("=")[0]]
    assert models and choices and keys
    for choice in choices:
        assert (TOP / "conf" / f"{choice.replace('=', '/')}.yaml").exists(), choice
    config = load_config(hydra_overrides(["recipe=demo", "condition=ihm", *keys]))
    assert models <= config["models"].keys()
    plan_experiment(config)  # which refuses an unknown key


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """Strict: a broken link fails it, and so does a page that the README does not list."""
    folder = tmp_path_factory.mktemp("site")
    command = [sys.executable, "-m", "mkdocs", "build", "--site-dir", folder]
    command += ["--config-file", TOP / "local/site/mkdocs.yml"]
    build = subprocess.run(command, capture_output=True, text=True, check=False)
    assert build.returncode == 0, build.stderr
    return folder


def test_the_site_is_searchable_and_needs_no_network(site):
    index = (site / "search/search_index.json").read_text("utf-8")
    assert "decode_fmllr.sh" in index and "search.lattice_beam" in index
    home = (site / "index.html").read_text("utf-8")
    assert 'href="egs/hard_meetings/index.html"' in home
    assert (site / "docs/images/transcript.png").exists()
    assert not re.findall(r'<(?:script|link|img)[^>]*"(?:https?:)?//[^"]*', home)


def test_the_reference_has_every_command_with_its_flags(site):
    page = (site / "reference/commands.html").read_text("utf-8")
    for command in [*COMMANDS, "lm train", "export graph"]:
        assert f"usage: meetrec {command} " in page
    assert "--max-speakers" in page


def test_the_reference_has_every_section_of_the_configuration(site):
    page = (site / "reference/keys.html").read_text("utf-8")
    rows = re.findall(r"<tr>\s*<td>(.*?)</tr>", page, re.DOTALL)
    cells = (re.sub(r"<.*?>", "", row).split("\n") for row in rows)
    defaults = {key: default for key, _, default, *_ in cells}
    assert defaults["search.max_active"] == "7000"
    assert {"models.NAME.from", "frontend.diarize.num_speakers", "executor.jobs"} <= defaults.keys()
    assert "models.NAME.network.schedule.leaky_hmm" in defaults

    top = yaml.safe_load((TOP / "conf/config.yaml").read_text("utf-8"))
    sections = {key for key, value in top.items() if isinstance(value, dict)} - {"corpora"}
    assert sections <= {key.partition(".")[0] for key in defaults}
    assert "sat_mpe" in (site / "reference/choices.html").read_text("utf-8")

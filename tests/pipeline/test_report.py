"""report.html, as a browser shows it."""

import gzip
import html
import json
import os
import re
import subprocess
from pathlib import Path

import pytest

from meetrec.formats.rttm import SpeakerTurn
from meetrec.pipeline.config import hydra_overrides, load_config
from meetrec.pipeline.data import utterances_of
from meetrec.pipeline.plan.experiment import plan_experiment
from meetrec.pipeline.report import set_reports
from meetrec.pipeline.results import write_results
from meetrec.pipeline.store import Store
from meetrec.report.aligned import aligned_json
from meetrec.report.diagram import Node
from meetrec.report.page import PassReport, SetReport, report_page
from meetrec.scoring.wer import score_utterances

pytestmark = pytest.mark.slow

QUIET = ["gpu", "quic", "background-networking", "component-update", "sync"]
HELPERS = """
const all = (query) => [...document.querySelectorAll(query)];
const texts = (query) => all(query).map((each) => each.textContent);
const choose = async (id, value) => {
  const control = document.getElementById(id);
  control.value = value;
  await (control.onchange || control.oninput)();
};
"""


@pytest.fixture
def browse(program, tmp_path):
    """browse(page, script) gives what the script returns, once the page is ready."""

    def run(page, script):
        # Virtual time stands still during a fetch, so it cannot run out while data is unpacked.
        probe = f"""<script type="module">{HELPERS}
            const hold = setInterval(() => fetch("data:,"), 1);
            await window.reportReady;
            document.title = JSON.stringify(await (async () => {{ {script} }})());
            clearInterval(hold);</script>"""
        (file := tmp_path / "page.html").write_text(page + probe)
        flags = ["--headless", "--no-first-run", *(f"--disable-{name}" for name in QUIET)]
        flags += [f"--user-data-dir={tmp_path / 'profile'}", "--virtual-time-budget=20000"]
        flags += ["--no-sandbox"] * (os.geteuid() == 0)
        command = [program("chromium"), *flags, "--dump-dom", file.as_uri()]
        dom = subprocess.run(command, capture_output=True, text=True, timeout=120).stdout
        return json.loads(html.unescape(re.search("<title>(.*?)</title>", dom)[1]))

    return run


def test_the_page_of_a_run_agrees_with_its_results(an4_run, browse):
    rows = an4_run()
    page = (an4_run.folder / "report.html").read_text()
    assert not re.search(r"(src|href)=\"(?!data:)", page)
    seen = browse(
        page,
        """const shown = {pass: document.getElementById("pass").value};
        await choose("test", "dev ihm ref");
        await choose("pass", "mono");
        shown.count = texts("#count")[0];
        shown.errors = texts("#speakers td:nth-child(6)").reduce((sum, n) => sum + Number(n), 0);
        shown.boxes = texts(".diagram:not([hidden]) .name");
        shown.arrows = all(".diagram:not([hidden]) .arrow").map((each) => each.classList[1]);
        shown.curves = all("img")[0].naturalWidth;
        shown.timeline = !all("#timelines")[0].hidden;
        return shown;""",
    )
    errors = rows["dev", "mono"]["errors"]
    assert seen["pass"] == "final" and seen["errors"] == errors
    assert seen["count"].endswith(f" {errors} errors.")
    assert seen["boxes"] == [name for subset, name in rows if subset == "dev"]
    assert sorted(seen["arrows"]) == ["lattices", "words", "words"]
    assert seen["curves"] > 0 and not seen["timeline"]


def test_names_stay_text_and_the_filters_work(browse):
    name = "</script><b>$x_{{1}}$"
    result = score_utterances(
        {"a": "one <i>two</i> three", "b": "four five"},
        {"a": "one too three", "b": "four five six seven"},
        {"a": name, "b": "Ann"},
    )
    speakers, aligned = result.to_json()["by_speaker"], gzip.compress(aligned_json(result).encode())
    turns = [SpeakerTurn(name, "1", 0, 5, name), SpeakerTurn(name, "1", 5, 20, "Ann")]
    passes = [PassReport(Node(name, name, 60, {}), speakers, aligned)]
    row = {"set": "dev", "condition": "sdm", "segmentation": "auto", "pass": name, "wer": 60}
    rows, tests = [row | {"rtf": 1, "rtf_total": 1}], [SetReport(name, passes, turns, turns[1:])]
    page = report_page(name, name, [name], rows, tests, {name: [{"iteration": 1, "objective": 2}]})
    seen = browse(
        page,
        """const shown = {markup: all("b, i").length, title: texts("h1")};
        shown.lanes = texts("#lanes div");
        shown.span = all(".track.system span").map((each) => [each.style.left, each.style.width]);
        await choose("order", "most errors first");
        shown.order = all(".segment").map((each) => each.querySelectorAll(".pair").length);
        await choose("word", "TOO");
        shown.word = texts(".pair span");
        await choose("word", "");
        await choose("speaker", "Ann");
        shown.speaker = texts(".pair.I");
        return shown;""",
    )
    assert seen["markup"] == 0 and seen["title"] == [name]
    assert seen["lanes"] == [f"reference: {name}", "reference: Ann", "system: Ann"]
    assert seen["span"] == [["25%", "75%"]]
    assert seen["order"] == [2, 1]
    assert [word.lower() for word in seen["word"]] == ["<i>two</i>", "too"]
    assert [word.lower() for word in seen["speaker"]] == ["∅six", "∅seven"]


def test_the_page_opens_on_errors_counts_confusions_and_sets_pass_against_pass(browse):
    said = {"a": "<b> two", "b": "<b> four", "c": "five six", "d": "", "e": "seven"}
    heard = {
        "first": {"a": "<b> two", "b": "bee for", "c": "five", "d": "uh", "e": "seven"},
        "other": said,
        "final": {"a": "bee two", "b": "bee for", "c": "five six", "d": "", "e": "seven"},
    }
    passes = []
    for name, words in heard.items():
        result = score_utterances(said, words)
        aligned = gzip.compress(aligned_json(result).encode())
        speakers = result.to_json()["by_speaker"]
        passes.append(PassReport(Node(name, "", 0, {}), speakers, aligned, "first"))
    row = {"set": "dev", "condition": "ihm", "segmentation": "ref", "pass": "final", "wer": 1}
    rows, tests = [row | {"rtf": 1, "rtf_total": 1}], [SetReport("dev", passes, [], [])]
    seen = browse(
        report_page("", "", [], rows, tests, {}),
        """const places = (list) => texts(`${list} > .place`).map((text) => text[0]).join("");
        const shown = {opening: places(".segment"), balance: texts("#balance")[0]};
        shown.confusions = texts("#confusions td");
        shown.changes = places(".change");
        await choose("changed", "worse");
        shown.worse = places(".change");
        all("#confusions button")[1].click();
        shown.narrowed = places(".segment");
        all("#confusion")[0].click();
        all("#correct")[0].click();
        shown.all = places(".segment");
        await choose("baseline", "other");
        shown.other = places(".change");
        shown.markup = all("b").length;
        return shown;""",
    )
    assert [each.lower() for each in seen.pop("confusions")] == [
        "<b> → bee",
        "2",
        "four → for",
        "1",
    ]
    assert seen.pop("balance") == (
        "final has 3 errors, and first has 4. "
        "It is better in 2 segments, by 2 errors, and worse in 1, by 1 error."
    )
    assert seen == {
        **{"opening": "ba", "narrowed": "b", "all": "bace"},
        **{"changes": "acd", "worse": "a", "other": "ba", "markup": 0},
    }


def test_the_report_does_without_deleted_intermediates(an4_run, tmp_path):
    places = [*an4_run.corpus_and_store, f"exp_dir={tmp_path}"]
    overrides = ["system=single", "am=mono", "sets=[dev]"]
    rows = an4_run(*overrides)
    config = load_config(hydra_overrides(["recipe=an4", *places, *overrides]))
    plan, whole = plan_experiment(config), Store(Path(config["store"]))
    kept = {job.name for job in [*plan.targets, plan.passes[0].words]}

    class Cleaned(Store):
        record = whole.record

        def path(self, job):
            return whole.path(job) if job.name in kept else tmp_path / "gone"

    assert write_results(tmp_path, plan, Cleaned(whole.root), config, "") == list(rows.values())
    assert "<h2>Training" in (an4_run.folder / "report.html").read_text()
    assert "<h2>Training" not in (tmp_path / "report.html").read_text()
    assert all(each.exists() for each in tmp_path.rglob("*"))  # no link dangles
    [report] = set_reports(plan.passes, Cleaned(whole.root))
    segments = utterances_of(whole.path(plan.passes[0].test.segments))
    assert {(turn.recording, turn.speaker): turn.end for turn in report.found} == pytest.approx(
        {(each.recording, each.speaker): each.end for each in segments}, abs=0.01
    )

"""The tutorials' commands, taken from the `sh` blocks of their Markdown and run on small data."""

import json
import re
import shlex
import shutil
import subprocess
import sys
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import imitations
import pytest
from mock_batch import batch_system
from pipeline.test_paper_systems import TINY

from meetrec.pipeline import experiment
from meetrec.pipeline.executor import InlineExecutor

TUTORIALS = Path(__file__).parents[1] / "docs/tutorials"
# A here-document, or a line with its continuations.
COMMAND = re.compile(r"^.*<<'END'\n(?s:.*?)\nEND$|^(?:.*\\\n)*.+", re.MULTILINE)

ONE_WEIGHT = "tuning={lm_weights:[16],word_penalties:[0]}"
SMALL_CHAIN = [
    "models.chain.leaves=120",
    "models.chain.network.architecture={layers:2,hidden:32,inner:8,bottleneck:16,channels:4}",
    "models.chain.network.schedule={epochs:1,batch:16}",
    "models.chain.on_data.far.network.schedule={epochs:1,augment:{rooms:0}}",
]
SMALL_AMI = [
    *("system=single", "am=mono", "models.mono.iterations=12", "frontend=delay_sum"),
    *("lm=given", "lm.order=2", "lexicon.guess_training_words=false", ONE_WEIGHT),
    "lexicon.path=<data>/an4/etc/an4.dic",
]
# All that differs from the pages: (a pattern in a command, what replaces it), applied in order.
# \g<0> keeps the match. The page's own overrides come later in the command, and so take priority.
SUBSTITUTIONS = [
    # The demo has the size of test_paper_systems.py, whose steps are in the shared store.
    (r"recipe=demo", [r"\g<0>", *TINY, "store=<store>"]),
    (r"store=exp/\S+", ["store=<store>"]),
    (r"am=chain\b", [r"\g<0>", *SMALL_CHAIN]),
    # AMI is an imitation on a local server. Dry runs plan the whole systems, and runs train
    # monophones, as those of test_corpus_recipes.py do.
    (r"--download", [r"\g<0>", "--url <mirror>"]),
    (r"recipe=ami(?!.*dry_run)\S*", [r"\g<0>", *SMALL_AMI]),
    # The practice meetings are shorter.
    (r"train_seconds=40, test_seconds=20", ["train_seconds=20, test_seconds=5"]),
    (r"recipe=mine", [r"\g<0>", ONE_WEIGHT, "store=<store>"]),
    (r"am=chain_adapted", [r"\g<0>", "models.chain_adapted.network.schedule.epochs=1"]),
    # Slurm is a mock, with one job on loopback.
    (r"executor.jobs=2 executor.cores=2", ["executor={jobs:1,cores:1,host:127.0.0.1}"]),
    # Whisper is the smallest. Its recipes are only planned, since tests/finetuning runs them.
    (r"transcribe(?= --out)", [r"\g<0>", "--model openai/whisper-tiny --workers 1"]),
    (r"--model my_model", [r"\g<0>", "--workers 1"]),
    (r"am=whisper_finetune|system=transcribe", [r"\g<0>", "dry_run=true"]),
    (r"~/Downloads", ["."]),
]


def commands_of(page):
    blocks = re.findall(r"^```sh\n(.*?)^```", (TUTORIALS / page).read_text("utf-8"), re.M | re.S)
    return [command for block in blocks for command in COMMAND.findall(block)]


def test_every_substitution_is_needed():
    commands = [each for page in TUTORIALS.glob("*.md") for each in commands_of(page.name)]
    for pattern, _ in SUBSTITUTIONS:
        assert any(re.search(pattern, command) for command in commands), pattern


def run_in_shell(command, folder):
    command = re.sub(r"^python", shlex.quote(sys.executable), command)
    subprocess.run(["bash", "-e", "-c", command], cwd=folder, check=True)


def substituted(command, places):
    for pattern, words in SUBSTITUTIONS:
        command = re.sub(pattern, " ".join(words), command)
    for name, place in places.items():
        command = command.replace(f"<{name}>", shlex.quote(str(place)))
    return command


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """The reader's working folder, with the practice meetings."""
    made = tmp_path_factory.mktemp("tutorials")
    for command in commands_of("practice-meetings.md"):
        run_in_shell(substituted(command, {}), made)
    return made


@pytest.fixture
def follow(folder, shared_store, cli, monkeypatch):
    """follow(commands) runs them in that folder, and gives what each of meetrec's printed."""
    make_executor = experiment.make_executor

    def unless_local(section, logs):  # a new worker process would cost seconds for each run
        is_local = section.get("kind", "local") == "local"
        return InlineExecutor() if is_local else make_executor(section, logs)

    monkeypatch.setattr(experiment, "make_executor", unless_local)
    monkeypatch.chdir(folder)

    def run(commands, **places):
        printed = []
        for written in commands:
            command = substituted(written, places | {"store": shared_store})
            if not command.startswith("meetrec "):
                run_in_shell(command, folder)
                continue
            status, output, error = cli(*shlex.split(command.replace("\\\n", " "))[1:])
            assert status == 0, f"{written}\n{error}"
            printed.append(output)
        return printed

    return run


def final_wers(experiment_folder):
    """The dev WER of each run's last pass, by the run's name."""
    wers = {}
    for file in Path(experiment_folder).glob("runs/*/results.json"):
        rows = [row for row in json.loads(file.read_text()) if row["set"] == "dev"]
        wers[file.parent.name] = rows[-1]["wer"]
    return wers


@pytest.fixture
def mirror(shared_data, tmp_path, monkeypatch):
    """The address of an imitation of AMI, laid out as on its web site."""
    audio = tmp_path / "AMICorpusMirror/amicorpus"
    imitations.ami(shared_data / "an4", audio, train_speakers=10, utterances=5)
    archive = tmp_path / "AMICorpusAnnotations/ami_public_manual_1.6.2"
    shutil.make_archive(archive, "zip", audio / "annotations")
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    handler = partial(SimpleHTTPRequestHandler, directory=tmp_path)
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()


def test_an_rt_experiment_on_ami(follow, mirror, shared_data):
    printed = follow(commands_of("ami.md"), mirror=mirror, data=shared_data)
    _, cost, baseline, _, rt09_cost, _, compared, _, demo_rt09, _ = printed
    assert "model sat_far" in cost and "m3_mllr" in rt09_cost and "m3_mllr" in demo_rt09
    assert all(condition in baseline for condition in ("IHM", "SDM", "MDM"))
    assert "exp/ami/runs" in compared and "exp/ami_rt09/runs" in compared
    assert all(
        wer < 55 for name in ("ami", "ami_rt09") for wer in final_wers(f"exp/{name}").values()
    )


def test_comparing_models_and_then_adapting_them(follow, tmp_path):
    """One test, since the second tutorial takes the chain model of the first."""
    *_, compared, decoded = follow(commands_of("acoustic-models.md"))
    assert all(f"am={name}" in compared for name in ("mono", "lda", "sat", "chain"))
    assert "SDM" in decoded

    with batch_system(tmp_path / "queue") as queue:
        follow(commands_of("adapting.md"))
        assert list(queue.glob("*.script"))
    wers = {re.search(r"am-([a-z]+)", name)[1]: wer for name, wer in final_wers("exp/mine").items()}
    assert wers["map"] < 0.8 * wers["sat"], wers
    assert len(next(Path("transcripts").glob("*.ctm")).read_text().splitlines()) > 30


def test_transcribing_a_meeting(follow):
    *draft, render, score = commands_of("transcribing.md")
    follow(draft)
    assert Path("out/monday.html").exists()

    # This edit stands in for the browser, which tests/correcting drives.
    segments = json.loads(Path("out/monday.json").read_text())
    segments[0]["words"] += " Skerrow"
    Path("monday.json").write_text(json.dumps(segments))

    _, scored = follow([render, score])
    assert "(1 errors in" in scored
    assert "Skerrow" in Path("out/monday.srt").read_text()

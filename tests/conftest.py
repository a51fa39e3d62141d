"""Fixtures that find real data and peer programs, or skip: but never when CI is set."""

import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import settings

from meetrec.cli.main import main
from meetrec.errors import warn_once

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("quick")
# A shell's background job ignores Ctrl-C, and so would the runs that tests interrupt.
signal.signal(signal.SIGINT, signal.default_int_handler)
# Toy voices are no speech to a network, and no test may depend on the hub's speaker models.
os.environ["MEETREC_SPEAKER_MODELS"] = "none"

# A test that uses one of these, even through another fixture, is slow without being marked.
SLOW_FIXTURES = {
    *("shared_data", "shared_store", "lab"),  # real data, and whole experiments
    *("cmu", "untrained_ctc"),  # CMUdict and transformers each take seconds to load
    *("chromium", "released", "site"),  # a browser, the released commit, and the built manual
}


@pytest.hookimpl(tryfirst=True)  # before -m selects by the marks
def pytest_collection_modifyitems(items):
    for item in items:
        if SLOW_FIXTURES.intersection(item.fixturenames):
            item.add_marker(pytest.mark.slow)


def _absent(reason):
    (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


@pytest.fixture(autouse=True)
def _warn_in_each_test():
    warn_once.cache_clear()


@pytest.fixture(scope="session")
def absent():
    return _absent


@pytest.fixture(scope="session")
def shared_data():
    """The folder of real test data."""
    folder = os.environ.get("MEETREC_TEST_DATA")
    if not folder or not Path(folder).is_dir():
        _absent("set MEETREC_TEST_DATA to the folder of real test data")
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def speaker_models(shared_data):
    """The folder of the test copies, which the first run on a machine makes."""
    script = Path(__file__).parents[1] / "local/bench/speaker_copies.py"
    made = subprocess.run([sys.executable, script, shared_data], capture_output=True, text=True)
    if made.returncode:
        _absent(f"the speaker models cannot be exported: {made.stderr[-600:]}")
    return Path(made.stdout.strip())


@pytest.fixture(scope="session")
def program():
    """program("sctk") is the path of that program."""
    return lambda name: shutil.which(name) or _absent(f"{name} is not on the PATH")


@pytest.fixture
def cli(capsys):
    """cli("score", "--ref", ...) runs the command, and gives (status, stdout, stderr)."""

    def run(*arguments):
        status = main([str(argument) for argument in arguments])
        return (status, *capsys.readouterr())

    return run


@pytest.fixture(scope="session")
def shared_store(tmp_path_factory):
    """One store of steps for all tests, also across the processes of pytest-xdist."""
    top = tmp_path_factory.getbasetemp()
    top = top.parent if "PYTEST_XDIST_WORKER" in os.environ else top
    return Path(os.environ.get("MEETREC_TEST_STORE") or top / "store")


@pytest.fixture(scope="session")
def an4_run(shared_data, shared_store, tmp_path_factory):
    """an4_run("system=single", ...) runs the AN4 recipe, and gives {(set, pass): row}.

    All runs share one store. The latest one's experiment folder is `an4_run.folder`.
    """
    from meetrec.pipeline.config import hydra_overrides, load_config
    from meetrec.pipeline.experiment import run_experiment

    corpus_and_store = [f"corpus.root={shared_data / 'an4'}", f"store={shared_store}"]

    def run(*overrides):
        run.folder = tmp_path_factory.mktemp("an4")
        places = [*corpus_and_store, f"exp_dir={run.folder}"]
        config = load_config(hydra_overrides(["recipe=an4", *places, *overrides]))
        return {(row["set"], row["pass"]): row for row in run_experiment(config, "test")}

    run.corpus_and_store = corpus_and_store
    return run


@pytest.fixture(scope="session")
def small_meetings(tmp_path_factory):
    from small_lab import make_meetings

    return make_meetings(tmp_path_factory.mktemp("meetings"))


@pytest.fixture
def lab(small_meetings, tmp_path, cli, monkeypatch):
    from small_lab import Lab

    return Lab(small_meetings, tmp_path, cli, monkeypatch)

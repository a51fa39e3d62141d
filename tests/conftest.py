"""Fixtures that find real data and peer programs, or skip: but never when CI is set."""

import os
import shutil
from pathlib import Path

import pytest
from hypothesis import settings

from meetrec.cli.main import main

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("quick")


def _absent(reason):
    (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


@pytest.fixture(scope="session")
def shared_data():
    """The folder of real test data."""
    folder = os.environ.get("MEETREC_TEST_DATA")
    if not folder or not Path(folder).is_dir():
        _absent("set MEETREC_TEST_DATA to the folder of real test data")
    return Path(folder).resolve()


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

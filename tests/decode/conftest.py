import pytest


@pytest.fixture(scope="session")
def ladder(an4_run):
    """The folder of the AN4 experiment."""
    an4_run()
    return an4_run.folder

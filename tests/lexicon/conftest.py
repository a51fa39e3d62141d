import pytest

from meetrec.lexicon.g2p import train_g2p
from meetrec.lexicon.lexicon import cmu_lexicon


@pytest.fixture(scope="session")
def cmu():
    return cmu_lexicon()


@pytest.fixture(scope="session")
def g2p(cmu):
    """Trained on a fifth of CMUdict."""
    return train_g2p(dict(list(cmu.items())[::5]))

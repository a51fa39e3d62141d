"""Every kind of component that the configuration can name."""

from meetrec.components.kinds import Kind
from meetrec.data_prep.corpora import READERS
from meetrec.features.extraction import EXTRACTORS
from meetrec.frontend.diarize import DIARIZERS
from meetrec.hmm.scorers import SCORERS
from meetrec.neural.architectures import ARCHITECTURES
from meetrec.pipeline.options import choose

_TRAINERS = """ml discriminative fmpe map gender streams hybrid neural_features adapt_networks ctc
    retime scorer chain whisper"""

# Called with a Training, to give a PlannedModel.
TRAINERS = Kind(
    "trainer",
    group="trainers",
    key="train",
    built_in={name: f"{__package__}.trainers.{name}.plan" for name in _TRAINERS.split()},
    arguments=1,
)
# Called with a PassRequest, to give Lattices. A built-in one declares a `shorthand`: a pass with
# that option and no `kind` is of the first such kind.
PASSES = Kind(
    "kind of pass",
    group="passes",
    key="kind",
    built_in={
        "combine": f"{__package__}.combination.plan_combination",
        "pretrained": f"{__package__}.pretrained.plan_pretrained",
        "self_train": f"{__package__}.self_training.plan_self_training",
        "folder": f"{__package__}.folders.plan_folder",
        "decode": f"{__package__}.decoding.plan_decoding",
        "reuse": f"{__package__}.decoding.plan_reuse",
    },
    arguments=1,
)
KINDS = {
    "architecture": ARCHITECTURES,
    "trainer": TRAINERS,
    "pass": PASSES,
    "scorer": SCORERS,
    "extractor": EXTRACTORS,
    "diarizer": DIARIZERS,
    "reader": READERS,
}


def list_components(kind: str) -> dict[str, str]:
    """The built-in and installed components of a kind, by name, with a line on each."""
    return choose("the kind of component", kind, KINDS).summaries()

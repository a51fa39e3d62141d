"""The options of each kind of model under `lm.models`."""

from dataclasses import dataclass, field
from typing import Any, Literal

from meetrec.checks import check_range
from meetrec.errors import MeetrecError
from meetrec.lexicon.probabilities import ProbabilityOptions
from meetrec.lexicon.units import UnitOptions
from meetrec.lm.clustering import MAX_CLASSES
from meetrec.lm.kneser_ney import MAX_ORDER
from meetrec.lm.mixture import normalised_weights
from meetrec.pipeline.options import build, choose, with_like
from meetrec.pipeline.steps.lm_text import TopicOptions


@dataclass(frozen=True)
class LmConfig:
    path: Any = None  # the file of `given` models; by default the corpus's LM
    order: int = 3  # of `given` models that have no file
    text: Any = None  # one or more files of training text, with a sentence on each line
    transcripts: tuple[str, ...] = ("close",)  # training sets whose transcripts are LM text
    documents: Any = None  # a folder, from which the files most like the transcripts are selected
    heldout: Any = None  # text for estimating interpolation weights, in place of dev's transcripts
    rescore: tuple[str, ...] = ()  # names under `lm.models`, which rescore a system's last pass
    # LMs by name; each one's `make` chooses its options below
    models: dict[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        check_range("order", self.order, 1, MAX_ORDER)


@dataclass(frozen=True, kw_only=True)
class Searchable:
    """What the lexicon is, when a pass searches with this model."""

    # `base` is the recipe's lexicon; `own` adds the LM's other words, from CMUdict or by G2P
    lexicon: Literal["base", "own"] = "own"
    pronunciations: ProbabilityOptions | None = None  # estimate their probabilities from alignments
    split_multiwords: bool | None = None  # into parts; by default, those that the recipe chose

    def splits(self, has_multiwords: bool) -> bool:
        return has_multiwords if self.split_multiwords is None else self.split_multiwords


@dataclass(frozen=True, kw_only=True)
class Given(Searchable):
    lexicon: Literal["base", "own"] = "base"
    # an LM file; by default `lm.path`, the corpus's LM, or an n-gram of the transcripts
    path: Any = None


@dataclass(frozen=True, kw_only=True)
class FromText:
    order: int = 4
    # for each order from 1: n-grams seen this often or less are dropped, as in `[0, 0, 1]`
    cutoffs: tuple[int, ...] = ()
    sources: tuple[Literal["text", "transcripts", "documents"], ...] = ()  # by default all
    topic: TopicOptions | None = None  # limits on what is selected from `lm.documents`
    vocabulary: int = 100_000  # the most words to keep
    multiwords: int = 0  # how many of the most frequent word pairs and triples become single words
    letter_sequences: int = 0  # more multiwords, such as C_N_N
    units: UnitOptions | None = None  # model subword units in place of words

    def __post_init__(self) -> None:
        check_range("order", self.order, 1, MAX_ORDER)
        check_range("vocabulary", self.vocabulary, 1, 2_000_000)
        check_range("multiwords", self.multiwords, 0, 100_000)
        check_range("letter_sequences", self.letter_sequences, 0, 100_000)
        if self.cutoffs and (self.cutoffs[0] or list(self.cutoffs) != sorted(self.cutoffs)):
            raise MeetrecError("cutoffs must start with 0 and never fall, as [0, 0, 1] does")
        if self.units and (self.multiwords or self.letter_sequences):
            raise MeetrecError("choose units or multiwords")


@dataclass(frozen=True, kw_only=True)
class Ngram(FromText, Searchable):
    pass


@dataclass(frozen=True, kw_only=True)
class Classes(FromText):
    order: int = 5
    classes: int = 200  # the number of word classes

    def __post_init__(self) -> None:
        super().__post_init__()
        check_range("classes", self.classes, 1, MAX_CLASSES)


@dataclass(frozen=True, kw_only=True)
class Mix(Searchable):
    of: tuple[str, ...]  # the names under `lm.models` to interpolate
    weights: tuple[float, ...] = ()  # by default, estimated by EM on the held-out text

    def __post_init__(self) -> None:
        if len(self.of) < 2:
            raise MeetrecError("a mixture is `of` at least two models")
        if self.weights:
            normalised_weights(self.weights, len(self.of))


@dataclass(frozen=True, kw_only=True)
class Prune(Searchable):
    of: str  # a name under `lm.models`
    size: int | None = None  # the most n-grams to keep, over all orders
    # drop an n-gram if that raises perplexity by less than this share
    threshold: float | None = None

    def __post_init__(self) -> None:
        if self.size is None and self.threshold is None:
            raise MeetrecError("pruning needs a size or a threshold")
        if self.size is not None:
            check_range("size", self.size, 1, 2_000_000_000)
        check_range("threshold", self.threshold or 0, 0, 1)


@dataclass(frozen=True, kw_only=True)
class Neural:
    model: str = "distilbert/distilgpt2"  # a name on the hub, or a folder
    nbest: int = 20  # hypotheses to rescore in each lattice
    weight: float = 0.5  # its interpolation weight in the LM cost
    device: str = "cpu"  # as torch names it, such as `cuda`

    def __post_init__(self) -> None:
        check_range("nbest", self.nbest, 1, 10_000)
        check_range("weight", self.weight, 0, 1)


@dataclass(frozen=True, kw_only=True)
class Durations:
    weight: float = 0.3  # relative to the LM's weight
    pause_weight: float = 0.0  # of the pause model, on the same scale

    def __post_init__(self) -> None:
        check_range("weight", self.weight, 0, 10)
        check_range("pause_weight", self.pause_weight, 0, 10)


KINDS = {
    kind.__name__.lower(): kind for kind in (Given, Ngram, Classes, Mix, Prune, Neural, Durations)
}


def read_model(name: str, sections: dict[str, Any]) -> Any:
    """The options of the model `name`, as an instance of its kind."""
    key, section = f"lm.models.{name}", with_like("lm.models", name, sections)
    if "make" not in section:
        raise MeetrecError(f"{key}: say what to `make`, or which model it is `like`")
    return build(choose(f"{key}.make", section.pop("make"), KINDS), section, key)

"""How much work a job is: its hours of speech, its iterations, and the sizes of model and LM."""

from dataclasses import dataclass, is_dataclass
from functools import cache
from typing import Any

from meetrec.neural.network import ChainScorer
from meetrec.pipeline.catalog import Catalog
from meetrec.pipeline.estimates.corpus_sizes import WORDS_AN_HOUR, CorpusSizes
from meetrec.pipeline.model_folder import load_model
from meetrec.pipeline.step import Job, Source, substitute
from meetrec.pipeline.steps.training_options import TrainOptions

# The arguments through which a step gets its speech, its model, and its text or LM.
_SPEECH = ("segments", "features", "data", "parts", "reference", "lattices", "scores", "networks")
_MODEL = ("model", "parent", "data")
_TEXT = ("lm", "new", "phone_graph", "text", "texts", "sources", "parts", "path", "folder")
_READS_TEXT = ("normalize_text", "topic_text", "read_lm")
_FRAMES_AN_HOUR = 360_000
_SHORT_UTTERANCE_HOURS = 4 / 3600
_BYTES_A_WORD, _BYTES_AN_NGRAM, _COMPRESSION = 5.5, 25, 3
_NGRAMS_A_WORD = 0.5  # for each order above the first, as in 1 to 15 million words of English
TERMS = ("fixed", "hours", "gaussian_hours", "gaussians", "ngrams", "parameter_hours")


@dataclass(frozen=True)
class Size:
    kind: str  # steps of one kind share their rates
    hours: float | None  # None for a step that reads no speech
    rounds: int  # iterations or epochs
    gaussians: int
    ngrams: float  # or words of text
    parameters: int = 0  # of the chain model that it trains

    def terms(self, repeated: bool) -> dict[str, float]:
        """What a cost is linear in. Time is `repeated` in each round, and disk is not."""
        rounds, hours = self.rounds if repeated else 1, self.hours or 0.0
        gaussians = self.gaussians / 10_000
        values = (
            1,
            hours * rounds,
            hours * gaussians * rounds,
            gaussians * rounds,
            self.ngrams / 1e6,
            hours * rounds * self.parameters / 1e6,
        )
        return dict(zip(TERMS, values, strict=True))


def _rounds(job: Job) -> int:
    options = [each for each in job.arguments.values() if is_dataclass(each)]
    counts = (getattr(each, key, None) for each in options for key in ("iterations", "epochs"))
    return max(1, next((count for count in counts if isinstance(count, int)), 1))


def _jobs_in(job: Job, keys: tuple[str, ...]) -> list[list[Job]]:
    """For each of these arguments that it has, the jobs in it."""
    found: list[list[Any]] = [[] for _ in keys]
    for key, own in zip(keys, found, strict=True):
        value = job.arguments.get(key)
        inner = [value[k] for k in keys if k in value][:1] if isinstance(value, dict) else value
        substitute(inner, own.append)
    return [jobs for own in found if (jobs := [each for each in own if isinstance(each, Job)])]


def _chain_parameters(job: Job) -> int:
    """Of its TDNN-F layers, which take most of the time; 0 if it trains no chain model."""
    if job.step.name != "train_chain_model":
        return 0
    while job.step.name == "train_chain_model" and not job.arguments["architecture"]:
        job = job.arguments["data"]["model"]
    shape = job.arguments.get("architecture")
    if job.step.name == "open_model":
        scorer = load_model(job.arguments["folder"].path).scorer
        shape = scorer.network.architecture if isinstance(scorer, ChainScorer) else None
    return 4 * shape.layers * shape.hidden * shape.inner if shape else 0


def _plain_bytes(source: Source) -> float:
    packed = (".gz", ".xz", ".bz2")
    return sum(f.stat().st_size * (_COMPRESSION if f.suffix in packed else 1) for f in source.files)


class Sizes:
    def __init__(self, catalog: Catalog, from_annotations: bool = False) -> None:
        self._corpora = CorpusSizes(catalog, from_annotations)
        self._hours = cache(self._count_hours)
        self._gaussians = cache(self._count_gaussians)
        self._ngrams = cache(self._count_ngrams)

    def of(self, job: Job) -> Size:
        hours, given = self._hours(job), job.arguments
        if "subset" in given and not job.step.name.endswith("_segments"):  # on whole recordings
            hours = self._corpora.of(
                given["corpus"], given["subset"], given["condition"]
            ).recorded_hours
        if job.step.name == "prepare_corpus":
            hours = sum(
                self._corpora.of(job, each).speech_hours for each in ("train", "dev", "eval")
            )
        if isinstance(options := given.get("options"), TrainOptions):
            hours = self._trained_hours(job, options)
        read = [sum(map(self._ngrams, jobs)) for jobs in _jobs_in(job, _TEXT)]
        ngrams = max([*read, self._ngrams(job)])
        return Size(
            self._kind(job),
            hours,
            _rounds(job),
            self._gaussians(job),
            ngrams,
            _chain_parameters(job),
        )

    def _kind(self, job: Job) -> str:
        name, given = job.step.name, job.arguments
        if name == "decode" and not isinstance(given["graph"], Job):
            return "decode in lattices"
        if name == "decode" and given["model"].step.name == "train_chain_model":
            return "decode by a chain model"
        if name == "train_ml" and not given.get("parent"):
            return "train_ml from a flat start"
        if name == "train_network":
            return f"train_network {given['architecture'].kind}"
        if name.endswith("_segments") and "corpus" in given and not given.get("audio"):
            own = self._corpora.of(given["corpus"], given["subset"], given["condition"])
            return name + " from compressed audio" * own.is_compressed
        return name

    def _count_hours(self, job: Job) -> float | None:
        given = job.arguments
        if job.step.name == "read_transcripts":
            return self._corpora.of_transcripts(given["name"], given["root"].path).speech_hours
        if isinstance(corpus := given.get("corpus"), Job):
            implied = "dev" if job.step.name == "dev_text" else "train"
            subsets = given.get("subsets") or [given.get("subset", implied)]
            sizes = (self._corpora.of(corpus, each, given.get("condition")) for each in subsets)
            return sum(each.speech_hours for each in sizes)
        sums = (sum(self._hours(each) or 0 for each in jobs) for jobs in _jobs_in(job, _SPEECH))
        hours = next(filter(None, sums), None)
        return min(hours, given["hours"]) if hours and "hours" in given else hours

    def _trained_hours(self, job: Job, options: TrainOptions) -> float:
        hours = self._hours(job) or 0.0
        return min(hours, options.shortest * _SHORT_UTTERANCE_HOURS) if options.shortest else hours

    def _count_gaussians(self, job: Job) -> int:
        if (
            isinstance(options := job.arguments.get("options"), TrainOptions)
            and not options.shared_by
        ):
            return options.size(round(self._trained_hours(job, options) * _FRAMES_AN_HOUR))[1]
        if job.step.name == "open_model":
            return len(load_model(job.arguments["folder"].path).mixtures.weights)
        return next((self._gaussians(jobs[0]) for jobs in _jobs_in(job, _MODEL)), 0)

    def _count_ngrams(self, job: Job) -> float:
        """Of the LM that it gives or holds; for a text, its words."""
        name, given = job.step.name, job.arguments
        if name in _READS_TEXT:
            size = _plain_bytes(given.get("path") or given["folder"])
            return size / (_BYTES_AN_NGRAM if name == "read_lm" else _BYTES_A_WORD)
        if name in ("transcript_text", "dev_text", "train_lm", "train_unigram"):
            count = (self._hours(job) or 0) * WORDS_AN_HOUR
        else:
            count = next((sum(map(self._ngrams, jobs)) for jobs in _jobs_in(job, _TEXT)), 0)
        if name == "train_unigram":
            return 10 * count**0.5  # Heaps' law
        if "order" in given:
            count *= _NGRAMS_A_WORD * max(given["order"] - 1, 0.1)
        return min(count, given.get("size") or count) if name == "prune_lm" else count

"""MMI and MPE by Kaldi's programs, and each stage of one iteration beside meetrec's."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import kaldi_native_io
import numpy as np
from kaldi_programs import kaldi, read_stats, write_integers, write_lattices, write_matrices

from meetrec.hmm.hmm import Hmm
from meetrec.hmm.kaldi_model import read_kaldi_model, write_kaldi_model
from meetrec.hmm.mixtures import Mixtures
from meetrec.hmm.model import AcousticModel
from meetrec.hmm.statistics import GaussianStats, Occupancy
from meetrec.lattice.accuracy import expected_gains
from meetrec.lattice.reference import Denominator
from meetrec.lattice.states import visited_states
from meetrec.train.criteria import Criterion, differentiate
from meetrec.train.extended_baum_welch import SignedStats, update_ebw
from meetrec.train.state_scores import score_states

# The defaults of Kaldi's train_mmi.sh and train_mpe.sh. E is 2, as in meetrec.
ACOUSTIC_SCALE, TAU, WEIGHT_TAU = 0.1, 400, 10


@dataclass(frozen=True)
class Example:
    frames: np.ndarray  # as the model scores them, after CMLLR
    denominator: Denominator


def write_examples(folder: Path, model: AcousticModel, examples: Sequence[Example]) -> None:
    write_kaldi_model(folder, model)
    named = {f"u{number:07}": example for number, example in enumerate(examples)}.items()
    write_matrices(folder / "feats", ((key, each.frames) for key, each in named))
    write_lattices(folder / "lats", ((key, each.denominator.lattice) for key, each in named))
    write_integers(folder / "ali", ((key, each.denominator.reference) for key, each in named))
    kaldi(folder, "ali-to-post ark:ali ark:ali.post")


def gather(folder: Path, model: str, criterion: str) -> str:
    """Write the signed posteriors `post` and the accumulators `num` and `den`. Gives the log."""
    scale = f"--acoustic-scale={ACOUSTIC_SCALE}"
    posteriors = {
        "mmi": [
            f"lattice-to-post {scale} ark:- ark:- ark,t:totals",
            "sum-post --merge=true --scale1=-1 ark:- ark,s,cs:ali.post ark:post",
        ],
        "mpe": [f"lattice-to-mpe-post {scale} {model} ark,s,cs:ali ark:- ark:post"],
    }[criterion]
    rescore = f"gmm-rescore-lattice {model} ark:lats ark,s,cs:feats ark:-"
    log = kaldi(folder, rescore, *posteriors).log
    kaldi(folder, f"gmm-acc-stats2 {model} ark:feats ark,s,cs:post num den")
    return log


def update(folder: Path, model: str, criterion: str, out: str) -> None:
    if criterion == "mmi":
        gaussians = f"gmm-est-gaussians-ebw --binary=true --tau={TAU} {model} num den -"
        weights = f"gmm-est-weights-ebw --binary=true --weight-tau={WEIGHT_TAU} - num den {out}"
    else:
        kaldi(folder, f"gmm-ismooth-stats --smooth-from-model=true --tau={TAU} {model} num smooth")
        gaussians = f"gmm-est-gaussians-ebw --binary=true {model} smooth den -"
        weights = f"gmm-est-weights-ebw --binary=true - num den {out}"
    kaldi(folder, gaussians, weights)


def read_mixtures(folder: Path, name: str) -> Mixtures:
    """Of the model file `name`, which has the tree and features of the folder's final.mdl."""
    view = folder / f"{name}.folder"
    view.mkdir(exist_ok=True)
    for source in folder.iterdir():
        if source.is_file() and not (view / source.name).is_symlink():
            target = name if source.name == "final.mdl" else source.name
            (view / source.name).symlink_to(f"../{target}")
    return read_kaldi_model(view).mixtures


def train(folder: Path, criterion: str, iterations: int) -> Mixtures:
    """On what `write_examples` left. Iterations that are already in `folder` are kept."""
    model = "final.mdl"
    for number in range(1, iterations + 1):
        if not (folder / (new := f"{criterion}.{number}.mdl")).exists():
            print(f"Kaldi's {criterion}, iteration {number}", flush=True)
            (folder / f"{criterion}.{number}.log").write_text(gather(folder, model, criterion))
            update(folder, model, criterion, new)
        model = new
    return read_mixtures(folder, model)


def _frame_accuracies(denominator: Denominator, hmm: Hmm) -> np.ndarray:
    """What Kaldi's MPE counts on each arc: the frames that have the reference's phone."""
    lattice, phone = denominator.lattice, hmm.transitions.phone
    arc = np.repeat(np.arange(len(lattice.word)), lattice.durations)
    starts = lattice.frame[lattice.source] - np.cumsum(lattice.durations) + lattice.durations
    said = denominator.reference[starts[arc] + np.arange(len(arc))]
    return np.bincount(arc, phone[lattice.alignment] == phone[said])


def _occupancy(
    model: AcousticModel, example: Example, criterion: str, by_frames: bool
) -> tuple[float, np.ndarray]:
    """meetrec's objective, and its signed occupancies as [frames, pdfs]."""
    denominator, hmm = example.denominator, model.hmm
    states = visited_states(denominator.lattice, hmm)
    scores = score_states(model.mixtures, example.frames, states.frame, states.pdf)
    if criterion == "mpe" and by_frames:
        cost = denominator.lattice.graph_cost - ACOUSTIC_SCALE * states.sum_by_arc(scores)
        accuracies = _frame_accuracies(denominator, hmm)
        total, by_arc = expected_gains(denominator.lattice, cost, accuracies)
        weights = states.sum_by_state(by_arc)
    else:
        how = Criterion(criterion, acoustic_scale=ACOUSTIC_SCALE)
        objective, weights = differentiate(denominator, states, scores, hmm, how)
        total = objective.total
    dense = np.zeros((len(example.frames), hmm.tree.num_pdfs), np.float32)
    dense[states.frame, states.pdf] = weights
    return total, dense


def _kaldi_occupancies(folder: Path, hmm: Hmm) -> np.ndarray:
    with kaldi_native_io.SequentialPosteriorReader(f"ark:{folder}/post") as reader:
        frames = [frame for _, posterior in reader for frame in posterior]
    ids, weights = np.array([pair for frame in frames for pair in frame]).T
    rows = np.repeat(np.arange(len(frames)), list(map(len, frames)))
    dense = np.zeros((len(frames), hmm.tree.num_pdfs), np.float32)
    np.add.at(dense, (rows, hmm.transitions.pdf[ids.astype(int)]), weights)
    return dense


def _kaldi_objective(folder: Path, examples: Sequence[Example], criterion: str, log: str) -> float:
    """Per frame: the reference's log posterior, or the expected frame accuracy."""
    if criterion == "mpe":
        return float(log.split("average frame-accuracy is ")[-1].split()[0])
    paths = (each.denominator.lattice.subset(each.denominator.path) for each in examples)
    write_lattices(folder / "paths", ((f"u{n:07}", path) for n, path in enumerate(paths)))
    kaldi(
        folder,
        "gmm-rescore-lattice final.mdl ark:paths ark,s,cs:feats ark:-",
        f"lattice-to-post --acoustic-scale={ACOUSTIC_SCALE} ark:- ark:/dev/null ark,t:said",
    )
    said, everything = (np.loadtxt(folder / name, usecols=1).sum() for name in ("said", "totals"))
    return float(said - everything) / sum(len(each.frames) for each in examples)


def _relative_error(ours: np.ndarray, theirs: np.ndarray) -> float:
    return float(np.linalg.norm(ours - theirs) / np.linalg.norm(theirs))


def _cosine(ours: np.ndarray, theirs: np.ndarray) -> float:
    return float(np.vdot(ours, theirs) / np.linalg.norm(ours) / np.linalg.norm(theirs))


def _net(stats: SignedStats) -> GaussianStats:
    return GaussianStats(stats.numerator.sums - stats.denominator.sums)


def compare_stages(
    folder: Path, model: AcousticModel, examples: Sequence[Example], criterion: str
) -> dict[str, float]:
    """One iteration in both, at Kaldi's settings and, for MPE, with Kaldi's accuracy by frames.

    An `error` is the norm of the difference over that of Kaldi's result; for parameters, over
    that of Kaldi's update. Both updates are given Kaldi's statistics.
    """
    write_examples(folder, model, examples)
    log = gather(folder, "final.mdl", criterion)
    update(folder, "final.mdl", criterion, "new.mdl")
    their_occupancy = _kaldi_occupancies(folder, model.hmm)
    their_stats = SignedStats(read_stats(folder / "num"), read_stats(folder / "den"))
    old, theirs = model.mixtures, read_mixtures(folder, "new.mdl")

    totals, parts = zip(*(_occupancy(model, e, criterion, True) for e in examples), strict=True)
    occupancy, frames = np.concatenate(parts), np.concatenate([e.frames for e in examples])
    visited = np.nonzero(occupancy)
    stats = SignedStats.gather(old, frames, Occupancy(*visited, occupancy[visited]))
    ours = update_ebw(old, their_stats, old, TAU)
    # meetrec has one tau for Gaussians and weights. Kaldi's MMI has a smaller one for weights, and
    # its MPE has none, but keeps the weights of a pdf with under 10 frames.
    weights = update_ebw(old, their_stats, old, WEIGHT_TAU * (criterion == "mmi")).weights
    if criterion == "mpe":
        counts = np.bincount(old.pdf, (their_stats.numerator + their_stats.denominator).counts)
        weights = np.where(counts[old.pdf] < 10, old.weights, weights)
    figures = {
        "objective, meetrec": float(sum(totals)) / len(frames),
        "objective, Kaldi": _kaldi_objective(folder, examples, criterion, log),
        "occupancy error": _relative_error(occupancy, their_occupancy),
        "statistics error": _relative_error(_net(stats).sums, _net(their_stats).sums),
        "means error": _relative_error(ours.means - old.means, theirs.means - old.means),
        "variances error": _relative_error(
            ours.variances - old.variances, theirs.variances - old.variances
        ),
        "weights error": _relative_error(weights - old.weights, theirs.weights - old.weights),
        # Kaldi cancels numerator and denominator by transition, and meetrec by pdf.
        "denominator count, meetrec over Kaldi": float(
            stats.denominator.counts.sum() / their_stats.denominator.counts.sum()
        ),
    }
    if criterion == "mpe":
        by_phones = np.concatenate([_occupancy(model, e, criterion, False)[1] for e in examples])
        figures["accuracy by phones: cosine with Kaldi's"] = _cosine(by_phones, their_occupancy)
        figures["accuracy by phones: size over Kaldi's"] = float(
            abs(by_phones).sum() / abs(their_occupancy).sum()
        )
    return figures

"""Maximum-likelihood training: monophones, triphones, LDA+MLLT and SAT (fMLLR) share one loop."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from meetrec.errors import MeetrecError
from meetrec.features.extraction import FeatureOptions
from meetrec.features.transforms import Affine, Deltas, SideBySide, Splice, Transform
from meetrec.features.voicing import VOICING_FEATURES
from meetrec.formats.files import write_json
from meetrec.hmm.hmm import Hmm
from meetrec.hmm.mixtures import Mixtures
from meetrec.hmm.model import AcousticModel
from meetrec.hmm.statistics import GaussianStats
from meetrec.hmm.topology import Topology
from meetrec.pipeline.data import shards_of, utterances_of
from meetrec.pipeline.model_folder import load_model, save_model
from meetrec.pipeline.step import Context, step
from meetrec.pipeline.steps import training_tasks as tasks
from meetrec.pipeline.steps.alignment import NOT_ALIGNED, report_failures
from meetrec.pipeline.steps.encoder import with_klt
from meetrec.pipeline.steps.lexicon import load_phones
from meetrec.pipeline.steps.training_options import TrainOptions
from meetrec.pipeline.steps.vtln import with_warp_model
from meetrec.pipeline.steps.working_set import WorkingSet
from meetrec.progress import progress
from meetrec.train import maximum_likelihood as ml
from meetrec.train.codebooks import share_codebooks, update_shared
from meetrec.train.hlda import estimate_hlda
from meetrec.train.projections import estimate_lda, estimate_mllt, move_means
from meetrec.train.tying import build_tree, monophone_tree, refine_tree

_GROWING_SHARE = 0.7  # the share of iterations that add Gaussians, as Kaldi's max_iter_inc


class _Trainer:
    def __init__(self, context: Context, features: Path, lexicon: Path, options: TrainOptions):
        self.context, self.lexicon, self.options = context, lexicon, options
        self.shards, self.work = shards_of(features), WorkingSet(context.scratch)
        lengths = sorted(utterance.frames for utterance in utterances_of(features))
        self.longest = lengths[: options.shortest][-1]
        self.lengths = [length for length in lengths if length <= self.longest]
        self.leaves, self.gaussians = options.size(sum(self.lengths))

    def sum(self, task: Callable[..., Any], *arguments: Any) -> Any:
        return self.context.sum(task, self.shards, self.work, *arguments)

    def set_model(self, **changes: Any) -> None:
        self.work = self.work.with_model(replace(self.work.model, **changes))

    def set_frames(self, task: Callable[..., None], *arguments: Any) -> None:
        self.context.map(task, self.shards, self.work, *arguments)
        self.work = self.work.next_frames()

    def set_alignment(self, task: Callable[..., None], *arguments: Any) -> None:
        self.context.map(task, self.shards, self.work, *arguments)
        self.work = self.work.next_alignment()

    def start_flat(self, features: FeatureOptions) -> None:
        phones, transforms = load_phones(self.lexicon), (Deltas(self.options.delta_order),)
        topology = Topology.standard(phones)
        hmm = Hmm.create(phones, topology, monophone_tree(phones, topology))
        self.set_frames(tasks.transform_frames, transforms)
        sums = np.repeat(self.sum(tasks.gather_global), hmm.tree.num_pdfs, axis=0)
        mixtures = ml.single_gaussians(GaussianStats(sums))
        self.work = self.work.with_model(AcousticModel(features, transforms, hmm, mixtures))
        self.set_alignment(tasks.align_flat, self.lexicon, self.longest)

    def start_from(self, features: FeatureOptions, parent: Path, alignments: Path) -> None:
        """Take the parent's alignments, and its tree or a new one grown on them."""
        old = load_model(parent)
        self.work = self.work.with_model(old)
        self.set_alignment(tasks.fetch_alignment, alignments)
        transforms = self._first_transforms(old, features)
        self.set_frames(tasks.transform_frames, transforms)
        if self.options.cmllr and self.options.transform == "parent":
            self.set_frames(tasks.adapt_frames)
        if not self.sum(tasks.count_transitions)[1:].any():
            raise MeetrecError(NOT_ALIGNED)
        if self.options.keep_tree:
            mixtures = self.single_gaussians()
            self.work = self.work.with_model(AcousticModel(features, transforms, old.hmm, mixtures))
            return
        stats = self.sum(tasks.gather_contexts)
        phones, topology = old.hmm.phones, old.hmm.topology
        if shared_by := self.options.shared_by:
            leaves = shared_by * old.mixtures.num_pdfs
            tree, codebook_of_pdf = refine_tree(old.hmm.tree, stats, phones, leaves)
            mixtures = share_codebooks(old.mixtures, codebook_of_pdf)
        else:
            tree = build_tree(stats, phones, self.leaves, self.options.context == "cross_word")
            mixtures = ml.single_gaussians(GaussianStats(stats.by_pdf(tree)))
        hmm = Hmm.create(phones, topology, tree)
        self.work = self.work.with_model(AcousticModel(features, transforms, hmm, mixtures))
        self.set_alignment(tasks.convert_alignment, parent)

    def _first_transforms(
        self, parent: AcousticModel, features: FeatureOptions
    ) -> tuple[Transform, ...]:
        options = self.options
        if options.transform == "parent":
            return parent.transforms
        expansion: Transform = Deltas(options.delta_order)
        if options.transform == "deltas":
            return (expansion,)
        if options.transform == "lda":
            expansion = Splice(options.splice, options.splice)
        elif features.voicing:  # as in SRI's system, these get five frames in place of deltas
            expansion = SideBySide(expansion, Splice(2, 2), VOICING_FEATURES)
        return expansion, estimate_lda(self.sum(tasks.gather_lda, expansion), options.dimension)

    def single_gaussians(self) -> Mixtures:
        return ml.single_gaussians(GaussianStats(self.sum(tasks.gather_pdfs)))

    def update_hlda(self) -> None:
        """One iteration of HLDA, which starts from LDA."""
        expansion, projection = self.work.model.transforms
        assert isinstance(projection, Affine)
        stats = self.sum(tasks.gather_projection, expansion, projection)
        projection, mixtures = estimate_hlda(stats, self.work.model.mixtures, projection)
        self.set_frames(tasks.transform_frames, (expansion, projection))
        self.set_model(transforms=(expansion, projection), mixtures=mixtures)

    def update_mllt(self) -> None:
        rotation = estimate_mllt(self.sum(tasks.gather_rotation))
        self.set_frames(tasks.rotate_frames, rotation)
        *earlier, last = self.work.model.transforms
        ending = [last.then(rotation)] if isinstance(last, Affine) else [last, rotation]
        mixtures = move_means(self.work.model.mixtures, rotation)
        self.set_model(transforms=(*earlier, *ending), mixtures=mixtures)

    def iterate(self, number: int) -> dict[str, Any]:
        options = self.options
        if number in options.realign:
            self.set_alignment(tasks.realign, self.lexicon, self.longest)
        if number in options.mllt:
            (self.update_hlda if options.transform == "hlda" else self.update_mllt)()
        if number in options.cmllr:
            self.set_frames(tasks.adapt_frames)
        if number in options.restart:
            self.set_model(mixtures=self.single_gaussians())
        model, stats = self.work.model, self.sum(tasks.gather_gaussians)
        if not (frames := stats.counts.sum()):
            report_failures(self.context, [], 0)
        hmm = model.hmm
        if not options.keep_tree and (number == 1 or number in options.realign):
            hmm = hmm.with_counts(self.sum(tasks.count_transitions))
        mixtures = self._updated(model.mixtures, stats, number)
        self.set_model(hmm=hmm, mixtures=mixtures)
        objective = stats.log_likelihood / frames
        return {"iteration": number, "objective": objective, "gaussians": len(mixtures.weights)}

    def _updated(self, mixtures: Mixtures, stats: GaussianStats, number: int) -> Mixtures:
        options, counts = self.options, ml.pdf_counts(mixtures, stats)
        if options.shared_by:
            return update_shared(mixtures, stats)
        mixtures = ml.update(mixtures, stats)
        if number in options.split:
            return ml.grow_incrementally(mixtures, counts, self.gaussians, seed=number)
        if not options.split and number <= (last := int(_GROWING_SHARE * options.iterations)):
            total = mixtures.num_pdfs + (self.gaussians - mixtures.num_pdfs) * number // last
            return ml.grow(mixtures, counts, total, seed=number)
        return mixtures

    def finish(self) -> AcousticModel:
        failed = self.sum(tasks.list_unaligned, self.longest)
        report_failures(self.context, failed, len(self.lengths))
        model = self.work.model
        if not self.options.cmllr:
            return model
        stats = self.sum(tasks.gather_gaussians, True)
        if self.options.shared_by:
            return replace(model, unadapted=update_shared(model.mixtures, stats))
        return replace(model, unadapted=ml.update(model.mixtures, stats, remove=False))


@step(version=1, parallel=True)
def train_ml(
    context: Context,
    features: Path,
    feature_options: FeatureOptions,
    lexicon: Path,
    parent: Path | None,
    alignments: Path | None,
    options: TrainOptions,
) -> None:
    trainer = _Trainer(context, features, lexicon, options)
    feature_options = with_klt(with_warp_model(feature_options, features), features)
    history: list[dict[str, Any]] = []
    if resumed := WorkingSet.resume(context):
        trainer.work, history = resumed
    elif parent and alignments:
        trainer.start_from(feature_options, parent, alignments)
    else:
        trainer.start_flat(feature_options)
    for number in progress(range(len(history) + 1, options.iterations + 1), context.label):
        history.append(trainer.iterate(number))
        trainer.work.checkpoint(history)
    save_model(context.out, trainer.finish())
    write_json(context.out / "history.json", history)

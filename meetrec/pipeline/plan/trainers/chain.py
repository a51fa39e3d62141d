"""A network trained by lattice-free MMI, with a tree of its own or from another chain model."""

from dataclasses import dataclass

from meetrec.chain.options import ChainSchedule
from meetrec.errors import MeetrecError, warn_once
from meetrec.neural.options import Architecture, Hardware, require
from meetrec.pipeline.plan.models import PlannedModel, Training
from meetrec.pipeline.plan.networks import hardware_of
from meetrec.pipeline.step import Job, Source
from meetrec.pipeline.steps.chain import build_chain_tree, train_chain_model


@dataclass(frozen=True)
class ChainNetwork:
    schedule: ChainSchedule
    architecture: Architecture | None = None  # needed unless the parent is a chain model


@dataclass(frozen=True, kw_only=True)
class Options(Hardware):
    network: ChainNetwork
    leaves: int = 1000  # the most pdfs that the tree may have
    subsampling: int = 3  # input frames for each output frame
    aligner: str | None = None  # the model whose alignments supervise it; by default its parent

    def __post_init__(self) -> None:
        super().__post_init__()
        require(self, "leaves", 1, 65536)
        require(self, "subsampling", 1, 7)
        if (shape := self.network.architecture) is None:
            return
        if shape.gives != "scores":
            raise MeetrecError(f"{shape.kind} gives {shape.gives}, and no scores of tied states")
        if self.subsampling % shape.stride:
            raise MeetrecError(
                f"subsampling must be a multiple of {shape.kind}'s stride, {shape.stride}"
            )


def _check_features(training: Training, aligner: PlannedModel) -> None:
    key, features = f"models.{training.name}", training.features
    extras = features.vtln, features.voicing, features.encoder, features.normalize_variance
    if any(extras) or not features.chosen["cepstral"]:
        raise MeetrecError(
            f"{key}: a chain model needs plain cepstra, such as `features: hires`, with no vtln,"
            " voicing, encoder or normalize_variance"
        )
    if aligner.features.frame_seconds != features.frame_seconds:
        raise MeetrecError(f"{key}: its frame shift differs from that of {aligner.name}")


def plan(training: Training, options: Options) -> PlannedModel:
    models, name, parent = training.plan, training.name, training.parent
    if parent is None:
        raise MeetrecError(f"models.{name}: say which model it starts `from`")
    aligned = training.config.align_on or training.data
    aligner = parent
    if options.aligner or (training.config.align_on and not parent.is_chain):
        aligner = models.model(options.aligner or str(training.config.parent), aligned)
    if aligner.is_ctc or aligner.whisper_language:
        raise MeetrecError(f"models.{name}.aligner: {aligner.name} has no HMM")
    _check_features(training, aligner)
    network, alignments = options.network, models.alignments(aligner, aligned)
    if parent.is_chain:
        if network.architecture:
            warn_once(
                f"models.{name} keeps the architecture, tree and subsampling of {parent.name}"
            )
        start, shape, subsampling = training.kept_parent, None, None
    elif network.architecture:
        shape, subsampling = network.architecture, options.subsampling
        tree = build_chain_tree(
            f"tree of {name}",
            features=models.training_features(aligned, aligner),
            aligner=aligner.job,
            alignments=alignments,
            feature_options=training.features,
            leaves=options.leaves,
            subsampling=subsampling,
        )
        start = parent.with_job(tree, hmm=tree, features=training.features, is_chain=True)
    else:
        raise MeetrecError(
            f"models.{name} starts from a GMM, which has no network to train further: "
            "give network.architecture, or start `from` a chain model"
        )
    data: dict[str, Job | Source] = {
        "features": training.stored_features,
        "model": start.job,
        "alignments": alignments,
        "aligner": aligner.job,
    }
    if network.schedule.augment.rooms:
        data["rirs"] = models.data.rirs
        if aligned != training.data:
            data["headsets"] = models.data.training_set(aligned)
    job = train_chain_model(
        f"model {name}",
        data=data,
        architecture=shape,
        subsampling=subsampling,
        schedule=network.schedule,
        hardware=hardware_of(options),
    )
    return start.with_job(job)

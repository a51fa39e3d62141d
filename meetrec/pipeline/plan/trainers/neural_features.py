"""Networks' outputs, after a KLT, join the parent's features; then mixtures are trained by ML."""

from dataclasses import dataclass

from meetrec.errors import MeetrecError
from meetrec.neural.options import Hardware
from meetrec.pipeline.plan.models import PlannedModel, Training
from meetrec.pipeline.plan.networks import NetworkConfig, plan_network, training_data
from meetrec.pipeline.steps.neural_features import append_features
from meetrec.pipeline.steps.training import train_ml
from meetrec.pipeline.steps.training_options import TrainOptions


@dataclass(frozen=True, kw_only=True)
class Options(Hardware):
    network: NetworkConfig
    # a second network, whose phone posteriors are merged with the first's
    merged_with: NetworkConfig | None = None
    dimension: int = 25  # after the KLT
    mixtures: TrainOptions  # the ML training of GMMs on the new features

    def __post_init__(self) -> None:
        super().__post_init__()
        kinds = [each.architecture for each in self.networks]
        if scorers := [each.kind for each in kinds if each.gives == "scores"]:
            raise MeetrecError(f"{scorers[0]} gives no features; use `train: hybrid`")
        if self.merged_with and not all(each.gives == "posteriors" for each in kinds):
            raise MeetrecError("only posteriors can be merged, such as those of tandem and hats")
        if self.mixtures.transform != "parent" or self.mixtures.context == "none":
            raise MeetrecError("mixtures: these must be triphones with `transform: parent`")
        if self.dimension < 1:
            raise MeetrecError("dimension must be at least 1")

    @property
    def networks(self) -> list[NetworkConfig]:
        return [self.network, self.merged_with] if self.merged_with else [self.network]


def plan(training: Training, options: Options) -> PlannedModel:
    parent, data = training.kept_parent, training_data(training)
    start = append_features(
        f"features of {training.name}",
        data=data,
        networks=[plan_network(training, each, data, options) for each in options.networks],
        dimension=options.dimension,
    )
    job = train_ml(
        f"model {training.name}",
        features=training.stored_features,
        feature_options=training.features,
        lexicon=training.lexicon,
        parent=start,
        alignments=training.alignments,
        options=options.mixtures,
    )
    if options.mixtures.keep_tree:
        return parent.with_job(job)
    return parent.with_job(job, name=training.name, hmm=job)

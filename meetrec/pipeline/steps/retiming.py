"""A trained model, converted to decode at another frame shift."""

from dataclasses import replace
from pathlib import Path

from meetrec.features.retiming import Retimed
from meetrec.pipeline.model_folder import load_model, save_model
from meetrec.pipeline.step import Context, step


@step(version=1)
def retime_model(context: Context, model: Path, frame_shift: float) -> None:
    old = load_model(model)
    features = replace(old.features, cepstra=replace(old.features.cepstra, frame_shift=frame_shift))
    retimed = Retimed(old.transforms, features.frame_seconds / old.features.frame_seconds)
    save_model(context.out, replace(old, features=features, transforms=(retimed,)))

"""The jobs that give a training set which a model has repaired, cut or chosen from."""

from meetrec.pipeline.plan.data import DataConfig
from meetrec.pipeline.plan.models import ModelPlan
from meetrec.pipeline.step import Job
from meetrec.pipeline.steps.captions import repair_transcripts
from meetrec.pipeline.steps.selection import remove_overlap, select_confident


def plan_by_model(models: ModelPlan, name: str, section: DataConfig) -> Job:
    """`by` is trained on the set that it listens to, unless it is NAME@DATA or a folder."""
    assert section.copy_of
    label, heard = f"train {name}", section.align_on or section.copy_of
    model = models.model(section.by, heard)
    given = {
        "segments": models.data.training_set(section.copy_of),
        "features": models.training_features(heard, model),
    }
    if section.repair:
        # It also has the disfluencies that captions leave out.
        base = models.language.whole_lexicon(model.phone_set, models.data.training_set(heard))
        return repair_transcripts(
            label, **given, model=model.job, lexicon=base, options=section.repair
        )
    if section.remove_overlap:
        alignments = models.alignments(model, heard)
        return remove_overlap(
            label, **given, model=model.job, alignments=alignments, options=section.remove_overlap
        )
    lattices = models.lattices(model, heard)
    return select_confident(label, **given, denominators=lattices.job, options=section.select)

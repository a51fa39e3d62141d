"""The jobs that give a training set which a model has repaired, cut or chosen from."""

from meetrec.pipeline.plan.data import DataConfig
from meetrec.pipeline.plan.models import ModelPlan
from meetrec.pipeline.step import Job
from meetrec.pipeline.steps.captions import repair_transcripts
from meetrec.pipeline.steps.overlap import remove_overlap
from meetrec.pipeline.steps.selection import select_confident


def plan_by_model(models: ModelPlan, name: str, section: DataConfig) -> Job:
    """`by` is trained on the set that it aligns, unless it is NAME@DATA or a folder."""
    assert section.copy_of
    label, aligned_set = f"train {name}", section.align_on or section.copy_of
    model = models.model(section.by, aligned_set)
    given = {
        "segments": models.data.training_set(section.copy_of),
        "features": models.training_features(aligned_set, model),
    }
    if section.repair:
        # It also has the disfluencies that captions leave out.
        base = models.language.whole_lexicon(model.phone_set, models.data.training_set(aligned_set))
        return repair_transcripts(
            label, **given, model=model.job, lexicon=base, options=section.repair
        )
    if section.remove_overlap:
        alignments = models.alignments(model, aligned_set)
        return remove_overlap(
            label, **given, model=model.job, alignments=alignments, options=section.remove_overlap
        )
    lattices = models.lattices(model, aligned_set)
    return select_confident(label, **given, denominators=lattices.job, options=section.select)

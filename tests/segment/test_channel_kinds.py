"""The judgement of channels on seeded random recordings. MEETREC_CHANNEL_SEEDS=A:B takes others."""

import os

from channel_scenes import Studio, is_right

from meetrec.segment.channel_kinds import classify


def test_nearly_all_are_right_and_none_is_wrong_without_a_warning(shared_data):
    studio = Studio(shared_data, readers="eval", rooms="test")
    seeds = range(*map(int, os.environ.get("MEETREC_CHANNEL_SEEDS", "5000:5207").split(":")))
    wrong, unwarned, unsure = [], [], 0
    for seed in seeds:
        name, scene = studio.scene(seed)
        verdict = classify(scene.signal, scene.origins)
        unsure += not verdict.sure
        if not is_right(scene, verdict):
            wrong.append((seed, name, verdict))
            unwarned += [seed] * verdict.sure
    print(f"of {len(seeds)}: {len(wrong)} wrong, {len(unwarned)} unwarned, {unsure} unsure")
    assert not unwarned and len(wrong) <= 0.02 * len(seeds), wrong
    assert unsure <= 0.08 * len(seeds), "a warning that always comes says nothing"

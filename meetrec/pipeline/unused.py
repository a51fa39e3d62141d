"""Warnings for valid settings that have no effect, or that a more specific one overrides.

`config` is the resolved configuration, `written` the same with its interpolations, and `given`
the tree of values that the overrides set. None of them has been checked yet.
"""

import difflib
import re
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path
from typing import Any

from meetrec.pipeline.options import as_list, unknown, with_like

Key = tuple[str, ...]

# The top-level keys that come from groups, besides those of config.yaml.
_SECTIONS = "corpus conditions frontend features feature_sets models lm search passes executor"
_VARIABLES = ("am", "device", "quick_search", "size", "headsets_of_far")  # read only as ${NAME}
_TABLES = (("models",), ("data",), ("feature_sets",), ("corpora",), ("lm", "models"))
_IMPLIED = {"graph", "close"}  # the LM and the training set that need no naming


def _at(tree: Any, *key: str) -> Any:
    for name in key:
        tree = tree.get(name) if isinstance(tree, Mapping) else None
    return tree


def _entries(tree: Any, *key: str) -> Mapping[str, Any]:
    return found if isinstance(found := _at(tree, *key), Mapping) else {}


def _leaves(tree: Any, key: Key = ()) -> Iterator[tuple[Key, Any]]:
    if isinstance(tree, Mapping) and (tree or not key):
        for name, value in tree.items():
            yield from _leaves(value, (*key, str(name)))
    else:
        yield key, tree


def _references(tree: Any) -> set[Key]:
    return {tuple(found.split(".")) for found in re.findall(r"\$\{([\w.]+)", str(tree))}


def _overlaps(key: Key, others: Collection[Key]) -> bool:
    """Whether one of the others is this key, or lies above or below it."""
    return any(key[: len(other)] == other[: len(key)] for other in others)


def check_top_level(
    written: dict[str, Any], given: dict[str, Any], own: Collection[str]
) -> list[str]:
    """Any other top-level key than meetrec's `own` is a variable, which something must read.

    A file may keep YAML anchors under such a key, so one that is like no other is only warned of.
    """
    read, warnings = _references(written), []
    known = {*own, *_SECTIONS.split(), *_VARIABLES, "recipe_name"}
    for name in written.keys() - known - {key[0] for key in read}:
        if name in given or difflib.get_close_matches(str(name), known, cutoff=0.75):
            raise unknown("the configuration", name, known)
        warnings.append(f"{name} has no effect: it is no key of meetrec's, and nothing reads it")
    for name in ("size", *(written.keys() - known)):
        if used := {key[1:] for key in read if key[0] == name}:
            for part in _entries(written, name):
                if not _overlaps((part,), used) and part in _entries(given, name):
                    raise unknown(name, part, {key[0] for key in used})
    return warnings


def _mentions(tree: Any) -> set[str]:
    """Every word in a section's values, any of which may name an entry of a table."""
    values = [str(each) for _, value in _leaves(tree) for each in as_list(value)]
    return {word for value in values for word in (*value.split("@"), *re.findall(r"\w+", value))}


def _in_use(written: dict[str, Any]) -> set[Key]:
    """The entries and variables that the passes may need. In doubt, one counts as used."""
    left = {(*t, str(n)): part for t in _TABLES for n, part in _entries(written, *t).items()}
    left |= {(str(n),): part for n, part in written.items() if (n,) not in _TABLES}
    left.pop(("lm",), None)
    left |= {("lm", n): part for n, part in _entries(written, "lm").items() if n != "models"}
    words, used = _IMPLIED | {"passes", "conditions", "transcripts", "inference"}, set[Key]()
    while found := [key for key in left if key[-1] in words]:
        for key in found:
            used.add(key)
            words |= _mentions(part := left.pop(key))
            if key[0] == "data" and _entries(part).keys() & {"repair", "remove_overlap", "select"}:
                words.add("lda")  # the model that aligns the set, unless `by` names another
    return used


def _unused(written: dict[str, Any], given: dict[str, Any]) -> Iterator[str]:
    used, mentioned = _in_use(written), _mentions(written) | _IMPLIED
    for table in _TABLES:
        for name, changes in _entries(given, *table).items():
            if (*table, name) in used:
                continue
            others, key = _entries(written, *table).keys() - {name}, ".".join(table)
            is_new = changes == _at(written, *table, name) and name not in mentioned
            if is_new and difflib.get_close_matches(name, map(str, others), cutoff=0.8):
                raise unknown(key, name, map(str, others))
            yield f"{key}.{name} has no effect: no pass of this system needs it"
    for name in _entries(given, "models"):
        for data in _entries(given, "models", name, "on_data").keys() & _entries(written, "data"):
            if ("models", name) in used and ("data", data) not in used:
                yield f"models.{name}.on_data.{data} has no effect: nothing trains on {data}"
    for variable in (*((name,) for name in _VARIABLES), ("lm", "rescore")):
        if _at(given, *variable) is not None and variable not in used:
            name = ".".join(variable)
            yield f"{name} has no effect: nothing that this system needs reads ${{{name}}}"
    if options := [name for name in ("path", "order") if _at(given, "lm", name) is not None]:
        lms = _entries(written, "lm", "models")
        whole = {name: with_like("lm.models", name, lms) for name in lms}
        used = _in_use(written | {"lm": written["lm"] | {"models": whole}})
        if not any(whole[n].get("make") == "given" and ("lm", "models", n) in used for n in lms):
            yield f"lm.{options[0]} has no effect: it is for the LM `given`, which no pass needs"


def _brings_lm(config: dict[str, Any]) -> bool:
    root, pattern = (_at(config, "corpus", name) for name in ("root", "lm"))
    if not (root and pattern) or Path(str(pattern)).is_absolute():
        return False
    return any(Path(str(root)).expanduser().glob(str(pattern)))


def _bypassed(config: dict[str, Any], given: dict[str, Any]) -> Iterator[str]:
    """Options of work that the run's files or references make needless."""
    if _at(given, "lm", "order") is not None:
        if _at(config, "lm", "path"):
            yield "lm.order has no effect: the LM is read from lm.path"
        elif _brings_lm(config):
            yield "lm.order has no effect: the corpus's own LM is used, unless corpus.lm=null"
    if as_list(config.get("segmentation")) == ["ref"]:
        for name in ("diarize", "headsets", "train_crosstalk"):
            if _at(given, "frontend", name):
                yield f"frontend.{name} has no effect with segmentation=ref"
    microphones = {_at(each, "microphones") for each in _entries(config, "conditions").values()}
    trains_on_enhanced = any(_at(each, "enhanced") for each in _entries(config, "data").values())
    if microphones == {"headsets"} and not trains_on_enhanced:
        for name in ("enhance", "separate"):
            if _at(given, "frontend", name):
                yield f"frontend.{name} has no effect: headsets are not enhanced"
    if "mllr" not in _mentions({name: _at(config, name) for name in ("passes", "adaptation")}):
        for name in _entries(given, "adaptation"):
            if str(name).startswith("mllr_"):
                yield f"adaptation.{name} has no effect: no pass of this system adapts by MLLR"


def _overriding_sections(
    config: dict[str, Any], written: dict[str, Any]
) -> Iterator[tuple[Key, Key]]:
    """Pairs of a section, and another whose values take the place of its own."""
    for name in _entries(config, "passes"):
        top = "passes", name
        variants = [(*top, "on_condition", each) for each in _entries(config, "conditions")]
        for place in (top, *variants):
            yield from (((part,), (*place, part)) for part in ("search", "adaptation"))
        yield from ((top, variant) for variant in variants)
    used = _in_use(written)
    for name in _entries(config, "models"):
        for data in _entries(config, "models", name, "on_data"):
            if {("models", name), ("data", data)} <= used:
                yield ("models", name), ("models", name, "on_data", data)


def _overridden(
    config: dict[str, Any], written: dict[str, Any], given: dict[str, Any]
) -> Iterator[str]:
    hidden: dict[Key, list[str]] = {}
    for section, overriding in _overriding_sections(config, written):
        own = dict(_leaves(_entries(config, *overriding)))
        for key, value in _leaves(_entries(given, *section)):
            if key in own and own[key] != value and _at(given, *overriding, *key) is None:
                hidden.setdefault((*section, *key), []).append(
                    f"{'.'.join(map(str, (*overriding, *key)))}={own[key]}"
                )
    for key, places in hidden.items():
        yield f"{'.'.join(key)} does not hold where the system sets its own: {', '.join(places)}"


def ineffective_overrides(
    config: dict[str, Any], written: dict[str, Any], given: dict[str, Any]
) -> list[str]:
    """A warning for each override that a more particular value hides, or that no pass needs."""
    if not given:
        return []
    return [
        *_overridden(config, written, given),
        *_unused(written, given),
        *_bypassed(config, given),
    ]

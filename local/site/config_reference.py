"""The reference pages of the configuration, made from conf/ and from the option dataclasses."""

import html
import inspect
import json
import re
import types
import typing
from collections.abc import Iterator
from dataclasses import MISSING, Field, fields, is_dataclass
from functools import cache
from pathlib import Path
from typing import Any

from meetrec.adapt.options import AdaptOptions
from meetrec.features.extraction import FeatureOptions
from meetrec.neural.options import Hardware
from meetrec.pipeline.choices import choices, groups
from meetrec.pipeline.cluster.options import BatchOptions, DaskOptions, LocalOptions
from meetrec.pipeline.plan import lm_options
from meetrec.pipeline.plan.checking import ScoringConfig
from meetrec.pipeline.plan.corpus import CorpusConfig
from meetrec.pipeline.plan.data import Condition, DataConfig
from meetrec.pipeline.plan.frontend import FrontendPlan
from meetrec.pipeline.plan.kinds import KINDS
from meetrec.pipeline.plan.language import LexiconConfig
from meetrec.pipeline.plan.models import ModelConfig
from meetrec.pipeline.plan.passes import PassConfig
from meetrec.pipeline.plan.request import Comparison
from meetrec.pipeline.steps.scoring import TuneOptions
from meetrec.search.beam import SearchOptions

CONF = Path(__file__).resolve().parents[2] / "conf"

# Each section of the configuration: its key, when it has these options, and their class.
SECTIONS: list[tuple[str, str, type]] = [
    ("corpus", "", CorpusConfig),
    ("data.NAME", "", DataConfig),
    ("conditions.NAME", "", Condition),
    ("frontend", "", FrontendPlan),
    ("features", "", FeatureOptions),
    ("lexicon", "", LexiconConfig),
    ("lm", "", lm_options.LmConfig),
    *(("lm.models.NAME", f"make: {name}", kind) for name, kind in lm_options.KINDS.items()),
    ("models.NAME", "", ModelConfig),
    ("passes.NAME", "", PassConfig),
    ("search", "", SearchOptions),
    ("adaptation", "", AdaptOptions),
    ("tuning", "", TuneOptions),
    ("scoring", "", ScoringConfig),
    ("comparisons.PASS", "", Comparison),
    ("inference", "", Hardware),
    ("executor", "executor=local", LocalOptions),
    ("executor", "executor=dask", DaskOptions),
    ("executor", "executor=slurm, sge or pbs", BatchOptions),
]
# The kinds of component whose options stand in a section beside its own.
COMPONENTS = {"reader": "corpus.options", "trainer": "models.NAME", "pass": "passes.NAME"}
# Fields whose key has another name, or (None) that are set elsewhere.
KEYS_OF_FIELDS = {(ModelConfig, "parent"): "from", (AdaptOptions, "methods"): None}

_KEYS = """# Config keys

This page is generated from the code. Give any key to `meetrec run` as `KEY=VALUE`. The defaults
are those of the code, which [the files of a config group](choices.md) may replace.
`meetrec run ... --show-config` prints what those files and your overrides set. The defaults of
`inference` are among the top-level keys, and those of `executor` in its group's files.
[Corpora](../docs/corpora.md) explains the readers' `corpus.options`.
"""
_CHOICES = """# Config groups

This page is generated from the code. It has the choices that `meetrec list` prints, and the files
that define them. [Config keys](keys.md) has the options that those files can set.
"""


def _table(header: str, rows: list[list[str]]) -> str:
    lines = [header, "|---" * (header.count("|") - 1) + "|"]
    return "\n".join([*lines, *(f"| {' | '.join(row)} |" for row in rows)]) + "\n"


def _prose(text: str) -> str:
    """A comment as Markdown. Outside its code spans, `<unk>`, `*` and `|` are no markup."""
    parts = " ".join(text.split()).split("`")
    plain = (html.escape(part, quote=False) for part in parts[::2])
    parts[::2] = [re.sub(r"([|*\[\]])", r"\\\1", part) for part in plain]
    return "`".join(parts)


def _yaml(file: Path) -> str:
    return f"```yaml\n{file.read_text('utf-8')}```\n"


@cache
def _comments(kind: type) -> dict[str, str]:
    """The comment above or beside each field, also in the class's bases."""
    found = {}
    for base in filter(is_dataclass, reversed(kind.__mro__)):
        field = r"^((?:    #.*\n)*)    (\w+): .*?(?:  # (.*))?$"
        for above, name, beside in re.findall(field, inspect.getsource(base), re.MULTILINE):
            found[name] = f"{above.replace('    #', '')} {beside}".strip() or found.get(name, "")
    return found


def _alternatives(hint: Any) -> tuple[Any, ...]:
    is_union = typing.get_origin(hint) in (types.UnionType, typing.Union)
    return typing.get_args(hint) if is_union else (hint,)


def _type(hint: Any) -> str:
    names = []
    for part in _alternatives(hint):
        origin = typing.get_origin(part) or part
        if origin is typing.Literal:
            names += [f"`{value}`" for value in typing.get_args(part)]
        elif origin is dict or is_dataclass(origin):
            names.append("section")
        elif origin in (int, float, str, bool, Path):
            names.append(origin.__name__.lower())
        elif origin not in (Any, type(None)):
            names.append(f"list of {_type(typing.get_args(part)[0])}".removesuffix(" of "))
    return ", ".join(names)


def _default(value: Any) -> str:
    if value is MISSING or value is inspect.Parameter.empty or is_dataclass(value):
        return ""
    return f"`{value:g}`" if type(value) is float else f"`{json.dumps(value, default=str)}`"


def _field_default(field: Field) -> Any:
    return field.default if field.default_factory is MISSING else field.default_factory()


def _rows(kind: type, prefix: str, defaults: Any = None) -> Iterator[list[str]]:
    """A row for each key, at any depth. A field with `repr=False` is no key."""
    hints = typing.get_type_hints(kind)
    for field in fields(kind):
        name = KEYS_OF_FIELDS.get((kind, field.name), field.name)
        if not field.repr or name is None:
            continue
        key, hint = f"{prefix}.{name}", hints[field.name]
        value = getattr(defaults, field.name) if defaults else _field_default(field)
        default = "" if prefix == "inference" else _default(value)  # conf/config.yaml sets them
        yield [f"`{key}`", _type(hint), default, _prose(_comments(kind)[field.name])]
        for inner in filter(is_dataclass, _alternatives(hint)):
            yield from _rows(inner, key, value if is_dataclass(value) else None)


def _component_rows(options: dict[str, inspect.Parameter], prefix: str) -> Iterator[list[str]]:
    for name, each in options.items():
        if name == "options" and is_dataclass(each.annotation):
            yield from _rows(each.annotation, prefix)
        elif each.kind is not each.VAR_KEYWORD:
            yield [f"`{prefix}.{name}`", _type(each.annotation), _default(each.default), ""]


def keys_page() -> str:
    sections = [(key, when, list(_rows(kind, key))) for key, when, kind in SECTIONS]
    for group, key in COMPONENTS.items():
        kind = KINDS[group]
        for name in kind.built_in:
            if rows := list(_component_rows(kind.find(name).options, key)):
                sections.append((key, f"{kind.key}: {name}", rows))

    parts = [_KEYS, "## Top-level keys\n", _yaml(CONF / "config.yaml")]
    for top in dict.fromkeys(key.partition(".")[0] for key, _, _ in sections):
        parts.append(f"## `{top}`\n")
        for key, when, rows in sections:
            if key.partition(".")[0] == top:
                parts += [f"### With `{when}`\n"] if when else []
                parts.append(_table("| Key | Type | Default | Comment |", rows))
    return "\n".join(parts)


def choices_page() -> str:
    parts = [_CHOICES]
    for group, meaning in groups().items():
        rows = [[f"`{c.name}`", _prose(f"{c.description} {c.source}")] for c in choices(group)]
        parts += [f"## `{group}`\n", f"This chooses {meaning}.\n"]
        parts.append(_table("| Choice | Description |", rows))
        for file in sorted((CONF / ("models" if group == "am" else group)).rglob("*.yaml")):
            parts += [f"### `{file.relative_to(CONF.parent)}`\n", _yaml(file)]
    return "\n".join(parts)

"""NIST GLM: rules that rewrite both transcripts before scoring."""

import logging
import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

from meetrec.errors import MeetrecError, error_at
from meetrec.formats.text import read_lines

_SECTION = re.compile(r';;\s+INPUT_DEPENDENT_APPLICATION\s*=\s*"([^"]*)"')
_SETTING = re.compile(r"""\*\s*(\w+)\s*=?\s*['"]?([^'"]*)""")
_INNER_HYPHEN = re.compile(r"(?<=[^( ])-(?=[^) ])")
_OPTIONAL_RUN = re.compile(r"\(\s([^()]*)\s\)")
# A context in brackets, whose place is marked with any number of underscores, or with none.
_BRACKETED_CONTEXT = re.compile(r"/\s*+(\[[^][]*+\])\s*+(?:_++\s*+(\[[^][]*+\])?)?$")
_WORD = re.compile(r"[^\s{}/]+")
_USES = [(side, form) for side in ("ref", "hyp") for form in ("stm", "ctm", "trn")]
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class GlmRule:
    """`source => target / left __ right`, for the (side, file format) pairs in `uses`."""

    source: str
    target: str
    left: str = ""
    right: str = ""
    uses: frozenset[tuple[str, str]] = frozenset(_USES)


class Glm:
    """Rules match characters, not words. At each place the first rule that fits is applied."""

    def __init__(
        self, rules: Iterable[GlmRule], copy_no_hit: bool = True, split_hyphens: bool = True
    ) -> None:
        self.rules = tuple(rules)
        self.copy_no_hit = copy_no_hit
        self.split_hyphens = split_hyphens
        self._by_prefix: dict[str, list[int]] = {}
        for index, rule in enumerate(self.rules):
            self._by_prefix.setdefault(rule.source[:3], []).append(index)

    def apply(self, text: str, side: str, form: str) -> str:
        """Rewrite the text of a "ref" or "hyp" in an "stm", "ctm" or "trn" file, in capitals."""
        return _apply(self, text, (side, form))

    def _rule_at(self, text: str, at: int, use: tuple[str, str]) -> GlmRule | None:
        found = (i for size in (1, 2, 3) for i in self._by_prefix.get(text[at : at + size], ()))
        for index in sorted(found):
            rule = self.rules[index]
            if (
                text.startswith(rule.source + rule.right, at)
                and text.endswith(rule.left, 0, at)
                and use in rule.uses
            ):
                return rule
        return None


@lru_cache(maxsize=1 << 16)
def _apply(glm: Glm, text: str, use: tuple[str, str]) -> str:
    text = f" {' '.join(text.upper().split())} ".replace("(", "( ").replace(")", " )")
    pieces, at = [], 0
    while at < len(text):
        if rule := glm._rule_at(text, at, use):
            pieces.append(rule.target)
        elif glm.copy_no_hit:
            pieces.append(text[at])
        at += len(rule.source) if rule else 1
    text = "".join(pieces)
    if glm.split_hyphens:
        text = _INNER_HYPHEN.sub(" ", text)
    # What an optional word has become is optional, word by word.
    text = _OPTIONAL_RUN.sub(lambda run: _WORD.sub(r"(\g<0>)", run[1].strip()), text)
    return " ".join(text.split())


def _unbracket(field: str) -> str:
    """Square brackets keep the spaces at the ends of a field."""
    return field.strip().removeprefix("[").removesuffix("]")


def _parse_rule(line: str, uses: frozenset[tuple[str, str]]) -> GlmRule | None:
    source, arrow, target = line.partition("=>")
    left = right = ""
    before, place, after = target.rpartition("__")
    if context := _BRACKETED_CONTEXT.search(target):
        target, left, right = target[: context.start()], context[1], context[2] or ""
    elif place and "/" in before:
        target, _, left = before.rpartition("/")
        right = after
    if not arrow or not _unbracket(source) or target.count("{") != target.count("}"):
        return None
    source, left, right = (_unbracket(field).upper() for field in (source, left, right))
    return GlmRule(source, _unbracket(target), left, right, uses)


def read_glm(path: str | Path, split_hyphens: bool = True) -> Glm:
    """With `split_hyphens`, hyphens inside words become spaces after the rules, as in RT."""
    rules, settings, uses = [], {}, frozenset(_USES)
    comment = ";;"
    for number, line in read_lines(path):
        if number == 1 and not (sign := line.split()[0]).strip("#;%!/"):
            comment = sign  # NIST's filter takes the first word of the file as its comment sign
        line = "" if line.startswith(comment) and not _SECTION.match(line) else line
        if section := _SECTION.match(line):
            try:
                pattern = re.compile(section[1], re.IGNORECASE)
            except re.error as error:
                raise error_at(path, number, f"not a regular expression: {error}") from None
            uses = frozenset(use for use in _USES if any(map(pattern.search, use)))
        line = line.partition(";;")[0].strip()
        if "=>" not in line and (setting := _SETTING.match(line)):
            settings[setting[1].lower()] = setting[2].upper()
        elif rule := _parse_rule(line, uses):
            rules.append(rule)
        elif "=>" in line and line.count("{") != line.count("}"):  # as in Kaldi's for AMI
            _log.warning(
                "%s:%d: this rule's braces do not match, so it is passed over", path, number
            )
        elif "=>" in line:
            _log.warning("%s:%d: this rule replaces nothing, so it is passed over", path, number)
        elif line:
            raise error_at(path, number, f"expected A => B [/ LEFT __ RIGHT], not {line[:80]!r}")
    if not rules and not settings:
        raise MeetrecError(f"{path}: the GLM is empty")
    return Glm(rules, not settings.get("copy_no_hit", "T").startswith(("F", "N")), split_hyphens)

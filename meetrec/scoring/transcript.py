"""Transcripts as the scorers see them: words, optional words and alternatives."""

from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple, TypeAlias

from meetrec.errors import MeetrecError, warn_once
from meetrec.formats.ctm import CtmWord, Slot, without_tags
from meetrec.formats.glm import Glm

NO_WORD = "@"
_MAX_NESTING = 20


class Token(NamedTuple):
    """`key` is what is compared. `speaker` is set only where speakers are scored."""

    text: str
    key: str
    optional: bool
    timed: CtmWord | None = None
    speaker: str | None = None


# A word, or a choice between runs of items.
Item: TypeAlias = Token | tuple[tuple["Item", ...], ...]


@lru_cache(maxsize=1 << 17)
def _token(word: str) -> Token:
    text = without_tags(word)
    key = text.lower().removesuffix("*") or text
    optional = len(key) > 2 and key[0] == "(" and key[-1] == ")"
    return Token(text, key[1:-1] if optional else key, optional)


@lru_cache(maxsize=1 << 16)
def _parse(text: str) -> tuple[Item, ...]:
    stack: list[list[list[Item]]] = [[[]]]  # the runs of each open brace
    for word in text.replace("{", " { ").replace("}", " } ").split():
        if word == "{" and len(stack) <= _MAX_NESTING:
            stack.append([[]])
        elif word == "}" and len(stack) > 1:
            runs = stack.pop()
            stack[-1][-1].append(tuple(tuple(run or [_token(NO_WORD)]) for run in runs))
        elif word == "}":
            warn_once(f"a closing brace without an opening one is a word: {text[:80]!r}")
            stack[-1][-1].append(_token(word))
        elif word == "{":
            stack.clear()
            break
        else:
            for index, part in enumerate(word.split("/") if len(stack) > 1 else [word]):
                if index:
                    stack[-1].append([])
                if part:
                    stack[-1][-1].append(_token(part))
    if len(stack) != 1:
        raise MeetrecError(f"the braces do not match in {text[:200]!r}")
    return tuple(stack[0][0])


def text_items(text: str, glm: Glm | None, side: str, form: str) -> tuple[Item, ...]:
    """The items of a line of an STM or trn file."""
    return _parse(glm.apply(text, side, form) if glm else text)


@lru_cache(maxsize=1 << 17)
def _plain_token(word: str) -> Token:
    key = word.lower()
    return Token(word, "\uff20" if key == NO_WORD else key, False)  # a full-width @ is a word


def plain_items(text: str) -> tuple[Item, ...]:
    """The items of a format that has no markup, such as SegLST."""
    return tuple(map(_plain_token, text.split()))


def spread(items: Sequence[Item], over: CtmWord) -> tuple[Item, ...]:
    """Give each item an equal share of the time of `over`."""
    share = over.duration / max(len(items), 1)
    timed: list[Item] = []
    for index, item in enumerate(items):
        part = over
        if len(items) > 1:
            times = round(over.start + index * share, 3), round(share, 3)
            part = CtmWord(over.recording, over.channel, *times, over.word, over.confidence)
        if isinstance(item, Token):
            timed.append(Token(item.text, item.key, item.optional, part))
        else:
            timed.append(tuple(spread(run, part) for run in item))
    return tuple(timed)


def _run_items(words: Iterable[CtmWord], glm: Glm | None) -> Iterator[Item]:
    for word in words:
        if glm:
            yield from spread(text_items(word.word, glm, "hyp", "ctm"), word)
        else:
            text, key, optional, _, _ = _token(word.word)
            yield Token(text, key, optional, word)


def slot_items(slot: Slot, glm: Glm | None) -> Iterable[Item]:
    """The items of one place in a CTM."""
    if len(slot) == 1:
        return _run_items(slot[0], glm)
    runs = [tuple(_run_items(run, glm)) for run in slot]
    return [tuple(run or (_token(NO_WORD),) for run in runs)] if any(runs) else []


def tokens(items: Iterable[Item], first_choice: bool = False) -> Iterator[Token]:
    """The words of all alternatives, or of the first of each."""
    for item in items:
        if isinstance(item, Token):
            yield item
        else:
            for run in item[:1] if first_choice else item:
                yield from tokens(run, first_choice)


def count_words(items: Iterable[Item]) -> int:
    """The number of words, by the first of each set of alternatives."""
    return sum(token.key != NO_WORD for token in tokens(items, first_choice=True))


def timed_words(item: Item) -> list[CtmWord]:
    """The CTM entries within an item of a hypothesis."""
    return [token.timed for token in tokens([item]) if token.timed]


def middle(item: Item) -> float:
    """The time half way through an item of a hypothesis."""
    if isinstance(item, Token) and item.timed:
        return item.timed.start + item.timed.duration / 2
    words = timed_words(item)
    return (words[0].start + max(word.end for word in words)) / 2

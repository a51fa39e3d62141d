"""The decision tree that ties HMM states: from a phone in context to its pdf."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from meetrec.formats import kaldi_binary as kaldi
from meetrec.jit import kernel

PDF_CLASS = -1  # the key of questions about the HMM state; keys from 0 are context positions
LEAF, SPLIT, TABLE, EMPTY = range(4)
_TOKENS = ("CE", "SE", "TE", "NULL")


@dataclass(frozen=True)
class Node:
    """A node while a tree is read or built. A split's children are its yes and its no."""

    kind: int
    key: int = 0  # for a leaf, its pdf
    values: tuple[int, ...] = ()  # those for which a split says yes
    children: tuple["Node", ...] = ()


@dataclass(frozen=True)
class Tree:
    """Kaldi's tree as a table, with the nodes in pre-order."""

    width: int  # phones of context: 1 for monophones, 3 for triphones
    kind: np.ndarray  # [nodes]
    key: np.ndarray  # [nodes]
    child: np.ndarray  # [nodes, values]: the next node for each answer, or -1

    @classmethod
    def from_nodes(cls, root: Node, width: int, num_values: int) -> "Tree":
        kinds: list[int] = []
        keys: list[int] = []
        child: list[np.ndarray] = []
        stack: list[tuple[Node, int, object]] = [(root, -1, None)]
        while stack:
            node, parent, answers = stack.pop()
            number = len(kinds)
            if parent >= 0:
                child[parent][answers] = number  # type: ignore[call-overload]
            kinds.append(node.kind)
            keys.append(node.key)
            child.append(np.full(num_values, -1, np.int32))
            if node.kind == SPLIT:
                yes = np.isin(np.arange(num_values), node.values)
                stack += [(node.children[1], number, ~yes), (node.children[0], number, yes)]
            else:
                stack += [(c, number, value) for value, c in enumerate(node.children)][::-1]
        return cls(width, np.array(kinds, np.int32), np.array(keys, np.int32), np.array(child))

    @property
    def num_pdfs(self) -> int:
        return int(self.key[self.kind == LEAF].max()) + 1

    @cached_property
    def column(self) -> np.ndarray:
        """For each node, the column of a context that it asks about; -1 at the leaves."""
        asked = np.where(self.key == PDF_CLASS, 3, self.key + (self.width == 1))
        return np.where((self.kind == SPLIT) | (self.kind == TABLE), asked, -1).astype(np.int32)

    def pdfs(self, contexts: np.ndarray) -> np.ndarray:
        """The pdf of each row (left phone, phone, right phone, pdf class)."""
        return self.key[_find_leaves(self.column, self.child, contexts)]

    def to_kaldi(self) -> bytes:
        parts = [kaldi.tokens("ContextDependency"), kaldi.integer(self.width)]
        parts += [kaldi.integer(self.width // 2), kaldi.tokens("ToPdf")]
        stack: list[int | bytes] = [0]
        while stack:
            node = stack.pop()
            if isinstance(node, bytes):
                parts.append(node)
                continue
            kind, row = self.kind[node], self.child[node]
            parts.append(kaldi.tokens(_TOKENS[kind]))
            if kind != EMPTY:
                parts.append(kaldi.integer(self.key[node]))
            if kind == SPLIT:
                parts += [kaldi.integers(np.flatnonzero(row == node + 1)), kaldi.tokens("{")]
                stack += [kaldi.tokens("}"), int(row.max()), node + 1]
            elif kind == TABLE:
                children = row[row >= 0].tolist()
                parts += [kaldi.integer(len(children), unsigned=True), kaldi.tokens("(")]
                stack += [kaldi.tokens(")"), *children[::-1]]
        return b"".join([*parts, kaldi.tokens("EndContextDependency")])

    @classmethod
    def from_kaldi(cls, reader: kaldi.KaldiReader, num_values: int) -> "Tree":
        """`num_values` bounds the phones and pdf classes that it may ask about."""
        reader.token("ContextDependency")
        width, centre = reader.integer(), reader.integer()
        if (width, centre) not in ((1, 0), (3, 1)):
            raise reader.error("only monophone and triphone trees can be read")
        reader.token("ToPdf")
        try:
            root = _read_node(reader, width, num_values)
        except RecursionError:
            raise reader.error("the tree is too deep") from None
        reader.token("EndContextDependency")
        return cls.from_nodes(root, width, num_values)


def _read_node(reader: kaldi.KaldiReader, width: int, num_values: int) -> Node:
    kind = _TOKENS.index(reader.token(*_TOKENS))
    key = 0 if kind == EMPTY else reader.integer()
    if kind in (LEAF, EMPTY):
        return Node(kind, key)
    values = tuple(reader.integers().tolist()) if kind == SPLIT else ()
    count = 2 if kind == SPLIT else reader.integer()
    known = all(0 <= value < num_values for value in values)
    if not (known and PDF_CLASS <= key < width and count <= num_values > len(set(values))):
        raise reader.error("a question about a phone or a position that does not exist")
    reader.token("{" if kind == SPLIT else "(")
    children = tuple([_read_node(reader, width, num_values) for _ in range(count)])
    reader.token("}" if kind == SPLIT else ")")
    return Node(kind, key, values, children)


@kernel
def _find_leaves(column: np.ndarray, child: np.ndarray, contexts: np.ndarray) -> np.ndarray:
    leaves = np.empty(len(contexts), np.int32)
    for row in range(len(contexts)):
        node = 0
        while node >= 0 and column[node] >= 0:
            node = child[node, contexts[row, column[node]]]
        leaves[row] = node
    return leaves

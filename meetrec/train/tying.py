"""Growing the decision tree that ties the states of triphones."""

import heapq
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
import scipy.sparse

from meetrec.hmm.phones import POSITIONS, PhoneSet
from meetrec.hmm.statistics import sum_by_class
from meetrec.hmm.topology import Topology
from meetrec.hmm.tree import LEAF, PDF_CLASS, SPLIT, Node, Tree
from meetrec.train.clustering import log_likelihood, merge_closest, nested_classes

LEFT, CENTRE, RIGHT, STATE = range(4)  # columns of a context
_MIN_LEAF_FRAMES = 40
_MIN_GAIN = 100.0
_CODE_SHAPE = (1 << 15,) * 4


def _sum_rows(sums: np.ndarray, groups: np.ndarray, count: int) -> np.ndarray:
    members = np.ones(len(groups)), groups, np.arange(len(groups) + 1)
    return scipy.sparse.csc_array(members, shape=(count, len(groups))) @ sums


@dataclass(frozen=True)
class ContextStats:
    """Sums of (x, x², 1) for each context that was seen. They add."""

    codes: np.ndarray
    sums: np.ndarray

    @classmethod
    def gather(cls, frames: np.ndarray, contexts: np.ndarray, phones: PhoneSet) -> "ContextStats":
        """`contexts` has a row for each frame, with phone 0 where the frame is not aligned."""
        contexts = contexts.copy()
        contexts[phones.is_non_speech[contexts[:, CENTRE]], LEFT : RIGHT + 1 : 2] = 0
        codes, row = np.unique(np.ravel_multi_index(contexts.T, _CODE_SHAPE), return_inverse=True)
        aligned = np.unravel_index(codes, _CODE_SHAPE)[CENTRE] > 0
        return cls(codes[aligned], sum_by_class(frames, row, len(codes))[aligned])

    def __add__(self, other: "ContextStats") -> "ContextStats":
        codes, row = np.unique(np.append(self.codes, other.codes), return_inverse=True)
        return ContextStats(codes, _sum_rows(np.vstack([self.sums, other.sums]), row, len(codes)))

    @property
    def contexts(self) -> np.ndarray:
        return np.column_stack(np.unravel_index(self.codes, _CODE_SHAPE))

    def by_pdf(self, tree: Tree) -> np.ndarray:
        return _sum_rows(self.sums, tree.pdfs(self.contexts), tree.num_pdfs)


def _num_values(phones: PhoneSet) -> int:
    return max(len(phones), 8)  # pdf classes are values too


def _choose_family(families: list[np.ndarray], subtrees: list[Node], key: int) -> Node:
    """A balanced tree of questions that finds the base phone."""
    if len(families) == 1:
        return subtrees[0]
    half = len(families) // 2
    yes = _choose_family(families[:half], subtrees[:half], key)
    no = _choose_family(families[half:], subtrees[half:], key)
    return Node(SPLIT, key, tuple(np.concatenate(families[:half]).tolist()), (yes, no))


def monophone_tree(phones: PhoneSet, topology: Topology) -> Tree:
    """A pdf for each state of each base phone."""
    subtrees, count = [], 0
    for family in phones.families:
        size = len(topology.states(family[0]))
        node = Node(LEAF, count + size - 1)
        for state in range(size - 2, -1, -1):
            node = Node(SPLIT, PDF_CLASS, (state,), (Node(LEAF, count + state), node))
        subtrees.append(node)
        count += size
    return Tree.from_nodes(_choose_family(phones.families, subtrees, 0), 1, _num_values(phones))


def phone_questions(stats: ContextStats, phones: PhoneSet) -> np.ndarray:
    """[questions, values]: acoustically clustered sets of phones, and word positions."""
    contexts, values = stats.contexts, np.arange(_num_values(phones))
    middle = contexts[:, STATE] == 1
    by_phone = _sum_rows(stats.sums[middle], contexts[middle, CENTRE], len(phones))
    by_family = np.array([by_phone[family].sum(axis=0) for family in phones.families])
    classes = [np.concatenate([phones.families[f] for f in c]) for c in nested_classes(by_family)]
    classes += [np.flatnonzero((phones.positions == m) & ~phones.is_non_speech) for m in POSITIONS]
    classes += [np.flatnonzero(phones.begins_word), np.flatnonzero(phones.ends_word)]
    classes.append(np.array([0, *phones.non_speech]))
    return np.array([np.isin(values, members) for members in classes], float)


@dataclass
class _Branch:
    """The contexts that reach one node while the tree grows."""

    rows: np.ndarray
    columns: tuple[int, ...]  # those that it may ask about
    column: int = 0
    answers: np.ndarray = field(default_factory=lambda: np.zeros(0, bool))
    children: tuple["_Branch", ...] = ()
    pdf: int = 0

    def leaves(self) -> Iterator["_Branch"]:
        if not self.children:
            yield self
        for child in self.children:
            yield from child.leaves()

    def node(self) -> Node:
        if not self.children:
            return Node(LEAF, self.pdf)
        key = PDF_CLASS if self.column == STATE else self.column
        values = tuple(np.flatnonzero(self.answers).tolist())
        return Node(SPLIT, key, values, tuple(child.node() for child in self.children))


class _Grower:
    def __init__(self, stats: ContextStats, phones: PhoneSet) -> None:
        self.sums, self.contexts = stats.sums, stats.contexts
        self.questions = [phone_questions(stats, phones)] * 3 + [np.tri(4, _num_values(phones))]

    def choose_question(self, branch: _Branch) -> float:
        """Set the branch's best question, and return the likelihood that it gains."""
        sums, best = self.sums[branch.rows], 0.0
        total = sums.sum(axis=0)
        for column in branch.columns if len(sums) > 1 else ():
            values, row = np.unique(self.contexts[branch.rows, column], return_inverse=True)
            questions = self.questions[column]
            yes = questions[:, values] @ _sum_rows(sums, row, len(values))
            gains = log_likelihood(yes) + log_likelihood(total - yes) - log_likelihood(total)
            least = 1 if column == STATE else _MIN_LEAF_FRAMES
            gains[np.minimum(yes[:, -1], total[-1] - yes[:, -1]) < least] = 0
            if gains.max() > best:
                best = gains.max()
                branch.column, branch.answers = column, questions[gains.argmax()] > 0
        return best

    def split(self, branch: _Branch) -> None:
        yes = branch.answers[self.contexts[branch.rows, branch.column]]
        branch.children = tuple(_Branch(branch.rows[side], branch.columns) for side in (yes, ~yes))

    def grow(self, roots: list[_Branch], leaves: int) -> float:
        """Make the best split until there are `leaves`, and return the least that one gained."""
        branches = [leaf for root in roots for leaf in root.leaves()]
        heap = [(-self.choose_question(branch), n) for n, branch in enumerate(branches)]
        heapq.heapify(heap)
        smallest_gain = np.inf
        while len(heap) < leaves and -heap[0][0] > _MIN_GAIN:
            gain, number = heapq.heappop(heap)
            smallest_gain = min(smallest_gain, -gain)
            self.split(branches[number])
            for child in branches[number].children:
                heapq.heappush(heap, (-self.choose_question(child), len(branches)))
                branches.append(child)
        return smallest_gain

    def keep_within_words(self, root: _Branch, phones: PhoneSet) -> None:
        """Split by word position first, so that no question looks across a word's edge."""
        branches = [root]
        for at_edge, column in ((phones.begins_word, LEFT), (phones.ends_word, RIGHT)):
            for branch in branches:
                branch.column, branch.answers = CENTRE, at_edge
                self.split(branch)
                branch.children[0].columns = tuple(c for c in branch.columns if c != column)
            branches = list(root.leaves())


def build_tree(stats: ContextStats, phones: PhoneSet, leaves: int, cross_word: bool = True) -> Tree:
    """Split greedily to `leaves`, then tie a phone's leaves that are closer than any split."""
    grower = _Grower(stats, phones)
    roots = []
    for family in phones.families:
        rows = np.flatnonzero(np.isin(grower.contexts[:, CENTRE], family))
        non_speech = phones.is_non_speech[family[0]]
        roots.append(_Branch(rows, (STATE,) if non_speech else (LEFT, CENTRE, RIGHT, STATE)))
        if not (cross_word or non_speech):
            grower.keep_within_words(roots[-1], phones)
    _tie_leaves(roots, stats, grower.grow(roots, max(leaves, 4 * len(roots))))
    root_node = _choose_family(phones.families, [root.node() for root in roots], CENTRE)
    return Tree.from_nodes(root_node, 3, _num_values(phones))


def build_biphone_tree(stats: ContextStats, phones: PhoneSet, leaves: int) -> Tree:
    """For a chain model: it asks about the base phone on the left, and nothing about the right.

    A phone's first frame and its others never share a pdf, except in silence. So the network need
    not mark where a silence begins, which it cannot see at the start of an utterance.
    """
    grower = _Grower(stats, phones)
    variants = np.resize(phones.first_variants, _num_values(phones))
    grower.questions[LEFT] = grower.questions[LEFT][:, variants]
    roots: list[_Branch] = []
    by_family = []
    for family in phones.families:
        rows = np.flatnonzero(np.isin(grower.contexts[:, CENTRE], family))
        root = _Branch(rows, () if phones.is_non_speech[family[0]] else (LEFT, CENTRE))
        if phones.silence not in family:
            root.column, root.answers = STATE, np.arange(_num_values(phones)) == 0
            grower.split(root)
        by_family.append(root)
        roots += root.leaves()
    _tie_leaves(roots, stats, grower.grow(roots, leaves))
    root_node = _choose_family(phones.families, [root.node() for root in by_family], CENTRE)
    return Tree.from_nodes(root_node, 3, _num_values(phones))


def _tie_leaves(roots: list[_Branch], stats: ContextStats, smallest_gain: float) -> None:
    """Number the pdfs. The leaves of a root that are closer than any split share one."""
    count = 0
    for root in roots:
        ends = list(root.leaves())
        sums = np.array([stats.sums[leaf.rows].sum(axis=0) for leaf in ends])
        cluster = np.arange(len(ends))
        for kept, gone in merge_closest(sums, min(smallest_gain, 1e9) * (1 - 1e-6)):
            cluster[cluster == gone] = kept
        for leaf, pdf in zip(ends, np.unique(cluster, return_inverse=True)[1], strict=True):
            leaf.pdf = count + int(pdf)
        count += len(set(cluster))


def refine_tree(
    tree: Tree, stats: ContextStats, phones: PhoneSet, leaves: int
) -> tuple[Tree, np.ndarray]:
    """Go on splitting the pdfs of `tree`. Also gives the old pdf that each new one is part of."""
    grower = _Grower(stats, phones)
    old = tree.pdfs(grower.contexts)
    speech = ~phones.is_non_speech[grower.contexts[:, CENTRE]]
    roots = [
        _Branch(np.flatnonzero(speech & (old == pdf)), (LEFT, CENTRE, RIGHT, STATE))
        for pdf in range(tree.num_pdfs)
    ]
    grower.grow(roots, leaves)
    origins: list[int] = []
    for pdf, root in enumerate(roots):
        for leaf in root.leaves():
            leaf.pdf = len(origins)
            origins.append(pdf)
    grafted = _graft(tree, 0, [root.node() for root in roots])
    return Tree.from_nodes(grafted, 3, tree.child.shape[1]), np.array(origins)


def _graft(tree: Tree, number: int, subtrees: list[Node]) -> Node:
    """The triphone tree below node `number`, with `subtrees[pdf]` in place of each leaf."""
    kind, key, row = int(tree.kind[number]), int(tree.key[number]), tree.child[number]
    if kind == LEAF:
        return subtrees[key]
    children = tuple(_graft(tree, child, subtrees) for child in np.unique(row[row >= 0]))
    values = tuple(np.flatnonzero(row == number + 1).tolist()) if kind == SPLIT else ()
    return Node(kind, CENTRE if tree.width == 1 and key != PDF_CLASS else key, values, children)

"""From a state-level lattice to a word-aligned lattice, with exact word times.

Phones carry their position in the word, so a transition id shows where a word or a pause starts.
A graph emits a word's label anywhere from a little before its start to the first arc after its
end, so labels wait in a queue. Of the paths that meet in one token after the same two words, only
the best survives, which leaves one set of boundaries for each word triple.
"""

import numpy as np

from meetrec.grouping import group_by
from meetrec.hmm.hmm import INSIDE, STARTS_WORD
from meetrec.jit import kernel
from meetrec.lattice.lattice import NO_WORD, Lattice, Weights
from meetrec.lattice.posteriors import arcs_within_beam

_LABEL_BITS = 21  # three labels fit in a queue
MAX_WORDS = 1 << _LABEL_BITS
_MAX_PATHS_PER_FRAME = 2000  # beyond it the beam narrows, as in Kaldi's determiniser
_ROUNDING = 0.01
_HASH_BITS = 14  # enough for the paths of a frame or two, which are all that are looked up

# In topological order. `slack` is how much worse than the best link into its target a link is,
# and `onward` how much worse than the best path the best one through that target is.
STATE_LINK = np.dtype(
    [(name, "i4") for name in ("source", "target", "transition", "word")]
    + [(name, "f4") for name in ("graph_cost", "acoustic_cost", "slack", "onward")]
)
# A partial word: its `unit` (a pause or a word) began at lattice node `origin`.
_PATH = np.dtype(
    [(name, "i8") for name in ("queue", "history")]
    + [(name, "i4") for name in ("unit", "origin", "transition", "parent")]
    + [(name, "f4") for name in ("slack", "graph_cost", "acoustic_cost")]
    + [("token", "i4"), ("sibling", "i4")]  # the next path at the same token
    + [("same_hash", "i4")]  # the last path before it with the same hash
)
_NODE = np.dtype([("queue", "i8"), ("frame", "i4"), ("sibling", "i4")])
_WORD_ARC = np.dtype([("path", "i4"), ("target", "i4"), ("word", "i4"), ("end_cost", "f4")])


def word_lattice(
    links: np.ndarray,
    frame: np.ndarray,
    end_cost: np.ndarray,
    boundary: np.ndarray,
    weights: Weights,
    beam: float,
    exact: bool = False,
) -> Lattice:
    """`frame` and `end_cost` are for each token; token 0 starts. `exact` keeps every path."""
    capacity, beam = _MAX_PATHS_PER_FRAME * (int(frame.max()) + 50), beam + _ROUNDING
    while not len(
        (found := _find_words(links, frame, end_cost, boundary, beam, capacity, exact))[0]
    ):
        capacity, beam = (
            (2 * capacity, beam) if exact or beam < _ROUNDING else (capacity, 0.75 * beam)
        )
    paths, node_frames, words = found
    *columns, ends = _best_arcs(paths, words, len(node_frames), weights.lm_weight)
    # Of those, keep the ones on a complete path.
    whole = Lattice(node_frames, *columns, np.empty(0, np.int32))  # type: ignore[call-arg]
    kept = arcs_within_beam(whole, weights, beam)
    return whole.subset(kept, _trace(paths, ends[kept], whole.durations[kept]))


@kernel
def _best_arcs(
    paths: np.ndarray, words: np.ndarray, nodes: int, lm_weight: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """The best of each set of equal arcs: a lattice's columns, and the path that ends each arc."""
    source, key = np.empty(len(words), np.int64), np.empty(len(words), np.int64)
    graph, acoustic = np.empty(len(words), np.float32), np.empty(len(words), np.float32)
    for arc, ended in enumerate(words):
        path = paths[ended.path]
        source[arc], key[arc] = path.origin, ended.target * MAX_WORDS + ended.word
        graph[arc], acoustic[arc] = path.graph_cost + ended.end_cost, path.acoustic_cost
    order, bounds = group_by(source, nodes)
    kept, count, scale = np.empty_like(order), 0, np.float32(lm_weight)
    for node in range(nodes):
        first = count
        for arc in order[bounds[node] : bounds[node + 1]]:
            # An insertion sort: arcs come nearly in the order of their targets.
            place = count
            while place > first and key[kept[place - 1]] > key[arc]:
                place -= 1
            if place > first and key[kept[place - 1]] == key[arc]:
                existing = kept[place - 1]
                if (
                    graph[arc] + acoustic[arc] / scale
                    < graph[existing] + acoustic[existing] / scale
                ):
                    kept[place - 1] = arc
                continue
            for later in range(count, place, -1):
                kept[later] = kept[later - 1]
            kept[place], count = arc, count + 1
    origin, target = np.empty(count, np.int32), np.empty(count, np.int32)
    word, ends = np.empty(count, np.int32), np.empty(count, np.int32)
    for place, arc in enumerate(kept[:count]):
        origin[place], target[place] = source[arc], words[arc].target
        word[place], ends[place] = words[arc].word, words[arc].path
    return origin, target, word, graph[kept[:count]], acoustic[kept[:count]], ends


@kernel
def _push(queue: int, label: int) -> int:
    shift = 0
    while shift < 2 * _LABEL_BITS and queue >> shift:
        shift += _LABEL_BITS
    return queue | int(np.int64(label)) << shift


@kernel
def _hash(token: int, history: int, queue: int) -> int:
    mixed = (
        (history * 0x2545F4914F6CDD1D + queue) * 0x2545F4914F6CDD1D + token
    ) * 0x61C8864680B583EB
    return mixed >> (64 - _HASH_BITS) & ((1 << _HASH_BITS) - 1)


@kernel
def _find_words(
    links: np.ndarray,
    frame: np.ndarray,
    end_cost: np.ndarray,
    boundary: np.ndarray,
    beam: float,
    capacity: int,
    exact: bool,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Paths, node frames and word arcs; or no paths, if they exceed `capacity`."""
    paths, nodes, words = (
        np.empty(capacity, _PATH),
        np.empty(capacity, _NODE),
        np.empty(capacity, _WORD_ARC),
    )
    first_path, first_node = np.full(len(frame), -1), np.full(len(frame), -1)
    oldest_path, by_hash = np.full(len(frame), capacity), np.full(1 << _HASH_BITS, -1, np.int32)
    paths[:1] = np.zeros(1, _PATH)
    paths[0].parent = paths[0].sibling = -1
    nodes[0].frame = first_path[0] = 0
    num_paths, num_nodes, num_words = 1, 1, 0
    for link in links:
        starts, following = boundary[link.transition], first_path[link.source]
        while following >= 0:
            index, path = following, paths[following]
            following, slack = path.sibling, path.slack + link.slack
            if slack + link.onward > beam:
                continue
            if max(num_paths, num_nodes, num_words) + 1 >= capacity:
                return paths[:0], frame, words
            queue = _push(path.queue, link.word)
            history, origin, parent = path.history, path.origin, index
            graph_cost, acoustic_cost = path.graph_cost, path.acoustic_cost
            if starts != INSIDE and path.unit != INSIDE:
                word, left = NO_WORD, path.queue
                if path.unit == STARTS_WORD:
                    word, queue = queue % MAX_WORDS, queue >> _LABEL_BITS
                    left = path.queue >> _LABEL_BITS if path.queue else -word
                    history = history % MAX_WORDS << _LABEL_BITS | word
                origin = first_node[link.source]
                while origin >= 0 and nodes[origin].queue != left:
                    origin = nodes[origin].sibling
                if origin < 0:
                    origin, node = num_nodes, nodes[num_nodes]
                    node.queue, node.frame = left, frame[link.source]
                    node.sibling, first_node[link.source] = first_node[link.source], origin
                    num_nodes += 1
                ended = words[num_words]
                ended.path, ended.target, ended.word, ended.end_cost = index, origin, word, 0
                num_words += 1
                parent, graph_cost, acoustic_cost = -1, np.float32(0), np.float32(0)
            unit = path.unit if starts == INSIDE else starts
            history = origin if exact else history
            # In noisy speech a token has hundreds of paths: too many to go through for each link.
            bucket, oldest = _hash(link.target, history, queue), oldest_path[link.target]
            existing = by_hash[bucket]
            while existing >= oldest and not (
                paths[existing].token == link.target
                and paths[existing].history == history
                and paths[existing].queue == queue
                and paths[existing].unit == unit
            ):
                existing = paths[existing].same_hash
            if existing < oldest:
                existing, num_paths = num_paths, num_paths + 1
                paths[existing].token, oldest_path[link.target] = link.target, min(oldest, existing)
                paths[existing].same_hash, by_hash[bucket] = by_hash[bucket], existing
                paths[existing].sibling, first_path[link.target] = first_path[link.target], existing
            elif paths[existing].slack <= slack:
                continue
            new = paths[existing]
            new.queue, new.history, new.unit, new.origin = queue, history, unit, origin
            new.slack, new.transition, new.parent = slack, link.transition, parent
            new.graph_cost = graph_cost + link.graph_cost
            new.acoustic_cost = acoustic_cost + link.acoustic_cost

    last_frame = frame.max()
    for token in np.flatnonzero((frame == last_frame) & (end_cost < np.inf)):
        index = first_path[token]
        while index >= 0:
            if num_words >= capacity:
                return paths[:0], frame, words
            ended = words[num_words]
            ended.path, ended.target, ended.end_cost = index, num_nodes, end_cost[token]
            ended.word = paths[index].queue % MAX_WORDS * (paths[index].unit == STARTS_WORD)
            num_words, index = num_words + 1, paths[index].sibling
    nodes[num_nodes].frame = last_frame
    node_frames = np.array([node.frame for node in nodes[: num_nodes + 1]], np.int32)
    return paths[:num_paths], node_frames, words[:num_words]


@kernel
def _trace(paths: np.ndarray, ends: np.ndarray, durations: np.ndarray) -> np.ndarray:
    """The transition ids of the words that end in the paths `ends`, one after another."""
    alignment = np.empty(durations.sum(), np.int32)
    position = len(alignment)
    for index in ends[::-1]:
        while index >= 0:
            if paths[index].transition:
                position -= 1
                alignment[position] = paths[index].transition
            index = paths[index].parent
    return alignment


@kernel
def token_frames(
    source: np.ndarray, target: np.ndarray, emits: np.ndarray, count: int
) -> np.ndarray:
    """How many frames lie before each of `count` tokens, given links in topological order."""
    frame = np.zeros(count, np.int32)
    for link in range(len(source)):
        frame[target[link]] = frame[source[link]] + emits[link]
    return frame

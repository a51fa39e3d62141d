"""From the search's links to a word lattice with exact word times.

Phones carry their position in the word, so a transition id shows where a word or a pause starts.
The graph emits a word's label anywhere from a little before its start to the first arc after
its end, so labels wait in a queue. Of the paths that meet in one token after the same previous
word, only the best goes on (the word-pair approximation), which leaves one boundary a word pair.
"""

import numpy as np

from meetrec.hmm.hmm import INSIDE, STARTS_WORD
from meetrec.jit import kernel
from meetrec.lattice.lattice import NO_WORD

_LABEL_BITS = 21  # three labels fit in a queue
MAX_WORDS = 1 << _LABEL_BITS

# A partial word: its `unit` (a pause or a word) began at lattice node `origin`.
_PATH = np.dtype(
    [
        ("queue", "i8"),
        ("previous_word", "i4"),
        ("unit", "i4"),
        ("origin", "i4"),
        ("excess", "f4"),
        ("graph_cost", "f4"),
        ("acoustic_cost", "f4"),
        ("transition", "i4"),
        ("parent", "i4"),
        ("sibling", "i4"),  # the next path at the same token
    ],
    align=True,
)
_NODE = np.dtype([("queue", "i8"), ("frame", "i4"), ("sibling", "i4")])
_WORD_ARC = np.dtype([("path", "i4"), ("target", "i4"), ("word", "i4"), ("end_cost", "f4")])


@kernel
def _push(queue: int, label: int) -> int:
    shift = 0
    while shift < 2 * _LABEL_BITS and queue >> shift:
        shift += _LABEL_BITS
    return queue | np.int64(label) << shift


@kernel
def find_words(
    tokens: np.ndarray,
    links: np.ndarray,
    excess: np.ndarray,
    end_cost: np.ndarray,
    graph_arcs: np.ndarray,
    labels: np.ndarray,
    boundary: np.ndarray,
    scores: np.ndarray,
    beam: float,
    room: int,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Paths, node frames and word arcs; or no paths, if `room` for each is too little."""
    paths, nodes, words = np.empty(room, _PATH), np.empty(room, _NODE), np.empty(room, _WORD_ARC)
    first_path, first_node = np.full(len(tokens), -1), np.full(len(tokens), -1)
    frame = np.zeros(len(tokens), np.int32)
    paths[:1] = np.zeros(1, _PATH)
    paths[0].parent = paths[0].sibling = -1
    nodes[0].frame = first_path[0] = 0
    num_paths, num_nodes, num_words = 1, 1, 0
    for link in links:
        transition, label = labels[link.arc, 0], labels[link.arc, 1]
        arc, starts = graph_arcs[link.arc], boundary[transition]
        frame[link.target] = frame[link.source] + (transition > 0)
        acoustic = -scores[frame[link.source], arc.pdf] if transition else np.float32(0)
        following = first_path[link.source]
        while (index := following) >= 0:
            path = paths[index]
            following = path.sibling
            path_excess = path.excess + (link.cost - tokens[link.target].cost)
            if path_excess + excess[link.target] > beam:
                continue
            if max(num_paths, num_nodes, num_words) + 1 >= room:
                return paths[:0], frame, words
            queue = _push(path.queue, label)
            previous, origin, parent = path.previous_word, path.origin, index
            graph_cost, acoustic_cost = path.graph_cost, path.acoustic_cost
            if starts != INSIDE and path.unit != INSIDE:
                word, left = NO_WORD, path.queue
                if path.unit == STARTS_WORD:
                    word, queue = queue % MAX_WORDS, queue >> _LABEL_BITS
                    previous, left = word, path.queue >> _LABEL_BITS if path.queue else -word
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
            rival = first_path[link.target]
            while rival >= 0 and not (
                paths[rival].previous_word == previous
                and paths[rival].queue == queue
                and paths[rival].unit == unit
            ):
                rival = paths[rival].sibling
            if rival < 0:
                rival, num_paths = num_paths, num_paths + 1
                paths[rival].sibling, first_path[link.target] = first_path[link.target], rival
            elif paths[rival].excess <= path_excess:
                continue
            new = paths[rival]
            new.queue, new.previous_word, new.unit, new.origin = queue, previous, unit, origin
            new.excess, new.transition, new.parent = path_excess, transition, parent
            new.graph_cost, new.acoustic_cost = graph_cost + arc.cost, acoustic_cost + acoustic

    last_frame = frame.max()
    for token in np.flatnonzero((frame == last_frame) & (end_cost < np.inf)):
        index = first_path[token]
        while index >= 0:
            if num_words >= room:
                return paths[:0], frame, words
            ended = words[num_words]
            ended.path, ended.target, ended.end_cost = index, num_nodes, end_cost[token]
            ended.word = paths[index].queue % MAX_WORDS * (paths[index].unit == STARTS_WORD)
            num_words, index = num_words + 1, paths[index].sibling
    nodes[num_nodes].frame = last_frame
    node_frames = np.array([node.frame for node in nodes[: num_nodes + 1]], np.int32)
    return paths[:num_paths], node_frames, words[:num_words]


@kernel
def trace_alignments(paths: np.ndarray, ends: np.ndarray, durations: np.ndarray) -> np.ndarray:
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

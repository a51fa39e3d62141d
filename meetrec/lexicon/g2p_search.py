"""Beam search for the likeliest graphone sequences of one spelling."""

import numpy as np

from meetrec.jit import kernel
from meetrec.lm.automaton import BackoffAutomaton, end_cost, step

_COST_BEAM = 12.0


@kernel
def best_graphones(
    automaton: BackoffAutomaton, first_graphone: np.ndarray, letters: np.ndarray, width: int
) -> tuple[np.ndarray, np.ndarray]:
    """Return (costs [paths], graphones [paths, letters]) of at most `width` paths.

    Letter `l` has the graphones from `first_graphone[l]` up to `first_graphone[l + 1]`.
    Paths that reach the same state are not merged, so that worse ones can become variants.
    """
    parents = np.zeros((len(letters), width), np.int64)
    graphones = np.zeros((len(letters), width), np.int64)
    costs, states, alive = np.zeros(width), np.full(width, automaton.start, np.int64), 1
    for position, letter in enumerate(letters):
        new_costs, new_states = np.full(width, np.inf), np.zeros(width, np.int64)
        parent, graphone, kept = parents[position], graphones[position], 0
        for path in range(alive):
            if costs[path] >= min(new_costs[-1], new_costs[0] + _COST_BEAM):
                break  # paths are sorted, and costs only grow
            for label in range(first_graphone[letter], first_graphone[letter + 1]):
                cost, state = step(automaton, states[path], label)
                cost += costs[path]
                if cost >= min(new_costs[-1], new_costs[0] + _COST_BEAM):
                    continue
                kept = min(kept + 1, width)
                at = kept - 1
                while at > 0 and new_costs[at - 1] > cost:
                    new_costs[at], new_states[at] = new_costs[at - 1], new_states[at - 1]
                    parent[at], graphone[at] = parent[at - 1], graphone[at - 1]
                    at -= 1
                new_costs[at], new_states[at], parent[at], graphone[at] = cost, state, path, label
        costs, states, alive = new_costs, new_states, kept

    paths = np.zeros((alive, len(letters)), np.int64)
    for path in range(alive):
        costs[path] += end_cost(automaton, states[path])
        at = path
        for position in range(len(letters) - 1, -1, -1):
            paths[path, position], at = graphones[position, at], parents[position, at]
    return costs[:alive], paths

"""From the search's word ends to every sentence that they can form, with exact grammar costs.

The search remembers one predecessor for each word, but a word can follow any that ends in the same
place. Joining them all and composing the result with the grammar again recovers the alternatives
that merged inside the tree, and often a better path than the search itself found.
"""

from typing import NamedTuple

import numpy as np

from lattiq.base.arrays import Array, Floats
from lattiq.base.jit import inline_kernel, kernel
from lattiq.speech.decoder.grammar import NO_STATE, Grammar, step
from lattiq.speech.decoder.lm_lookahead import Lookahead, mix

# Slack is how much more than the best path the best path through something costs.
STATE = np.dtype(
    [
        ("frame", "i4"),
        ("grammar_state", "i4"),
        ("word", "i4"),  # on the best arc into it
        ("word_start", "i4"),
        ("forward", "f8"),
        ("slack", "f8"),
    ]
)
ARC = np.dtype(
    [
        ("source", "i4"),
        ("target", "i4"),
        ("word", "i4"),
        ("language", "f4"),  # the grammar's cost, or a filler's
        ("cost", "f8"),
        ("slack", "f8"),
    ]
)
MAX_ARCS = 1 << 22

_LEAST_FRAMES = 500
_ARCS_A_WORD_END = 20

_STEP = np.dtype([("state", "i4"), ("word", "i4"), ("target", "i4"), ("cost", "f4")])
_PLACE = np.dtype([("first_state", "i4"), ("end_state", "i4"), ("forward", "f8")])


class WordGraph(NamedTuple):
    """States are in order of time, and arcs in order of their targets' places."""

    states: Array
    arcs: Array
    end_costs: Floats  # the grammar's cost of ending in each state
    truncated: bool


def build_word_graph(
    word_ends: Array,
    lookahead: Lookahead,
    lm_weight: float,
    beam: float,
    margin: float,
    ends_a_frame: int,
) -> WordGraph:
    """Keep the arcs whose slack is within `beam`.

    Until the grammar has been applied, slack is an estimate, and `margin` allows for its error.
    In noise nearly every word end lies within the beam, and composing takes the square of them. So
    the beam narrows until only `ends_a_frame` are left for each frame.
    """
    estimates = np.empty(len(word_ends), np.float32)
    _estimate_slack(word_ends, np.full(len(word_ends), np.inf, np.float32), estimates)
    most = ends_a_frame * max(int(word_ends["frame"][-1]), _LEAST_FRAMES)
    limit = beam + margin
    capacity = min(_ARCS_A_WORD_END * most, MAX_ARCS)
    truncated = False
    if len(estimates) > most + 1:
        limit = min(limit, max(float(np.partition(estimates[1:], most)[most]), margin))
    while True:
        words, slack = _distinct_words(word_ends, estimates, limit)
        states, arcs = np.empty(capacity, STATE), np.empty(capacity, ARC)
        places = np.zeros(len(word_ends), _PLACE)
        steps = np.full(1 << 14, NO_STATE, _STEP)
        sizes = _compose(words, slack, lookahead, lm_weight, limit, places, steps, states, arcs)
        if sizes[0]:
            break
        if capacity < MAX_ARCS:
            capacity *= 4
        else:
            limit, truncated = 0.7 * min(limit, float(slack.max())), True
    states, arcs = states[: sizes[0]], arcs[: sizes[1]]
    is_last = states["frame"] == states["frame"][-1]
    end_costs = np.where(is_last, lookahead.grammar.finals[states["grammar_state"]], np.inf)
    if np.isinf(end_costs).all():
        # No path finished a sentence of the grammar, so offer the unfinished ones.
        end_costs, truncated = np.where(is_last, 0, np.inf), True
    totals = states["forward"] + lm_weight * end_costs.astype(np.float64)
    states["slack"] = totals - totals.min()
    _measure_slack(states, arcs)
    kept = np.isfinite(arcs["slack"]) & (arcs["slack"] <= beam)
    return WordGraph(states, arcs[kept], end_costs.astype(np.float32), truncated)


def _distinct_words(word_ends: Array, slack: Floats, limit: float) -> tuple[Array, Floats]:
    """Return each word between two places once, with `previous` changed to its first place."""
    kept = np.flatnonzero(slack[1:] < limit) + 1
    words = word_ends[kept]
    words["previous"] = word_ends["place"][words["previous"]]
    span = words["place"].astype(np.int64) << 32 | words["previous"]
    order = np.lexsort((words["acoustic"], words["word"], span))
    words, span = words[order], span[order]
    firsts = np.flatnonzero(np.diff(span, prepend=-1) | np.diff(words["word"], prepend=-1))
    return words[firsts], np.minimum.reduceat(slack[kept[order]], firsts)


@kernel
def _estimate_slack(word_ends: Array, ahead: Floats, slack: Floats) -> None:
    """Suppose that each word could go on as well as the best that the search found from there."""
    last = len(word_ends) - 1
    first_final, best = last, word_ends[last].cost
    while first_final > 1 and word_ends[first_final - 1].frame == word_ends[last].frame:
        first_final -= 1
        best = min(best, word_ends[first_final].cost)
    for index in range(last, 0, -1):
        word_end = word_ends[index]
        rest = -best if index >= first_final else ahead[word_end.place]
        slack[index] = max(word_end.cost + rest, np.float32(0))
        if slack[index] < np.inf:
            previous = word_ends[word_end.previous]
            ahead[previous.place] = min(ahead[previous.place], slack[index] - previous.cost)


@inline_kernel
def _remembered_step(
    grammar: Grammar, steps: Array, state: int, word: int
) -> tuple[int, np.float32]:
    """The same step recurs for every timing of a word."""
    known = steps[mix(state, word, len(steps))]
    if known.state != state or known.word != word:
        known.state, known.word = state, word
        known.target, known.cost = step(grammar, state, word)
    return known.target, known.cost


@kernel
def _compose(
    words: Array,
    slack: Floats,
    lookahead: Lookahead,
    lm_weight: float,
    limit: float,
    places: Array,
    steps: Array,
    states: Array,
    arcs: Array,
) -> tuple[int, int]:
    """Compose the words with the grammar, keeping the paths whose slack is within `limit`.

    `words` are in order of place. Each is tried from every grammar state at its start, which is
    quadratic at worst. Returns the numbers of states and arcs, or zeros if they do not fit.
    """
    start = states[0]
    start.frame, start.word, start.word_start, start.forward = 0, -1, 0, 0.0
    start.grammar_state, places[0].end_state = lookahead.grammar.start[0], 1
    state_count, arc_count = 1, 0
    for index in range(len(words)):
        word = words[index]
        origin, place = places[word.previous], places[word.place]
        if place.end_state == 0:
            place.first_state, place.forward = state_count, np.inf
        for source in range(origin.first_state, origin.end_state):
            if states[source].forward - origin.forward + slack[index] > limit:
                continue
            grammar_state, penalty = states[source].grammar_state, np.float32(0)
            if word.word < len(lookahead.filler_costs):
                language = lookahead.filler_costs[word.word]
            else:
                grammar_state, language = _remembered_step(
                    lookahead.grammar, steps, grammar_state, word.word
                )
                penalty = lookahead.word_penalty
            cost = word.acoustic + lm_weight * (language + penalty)
            forward = states[source].forward + cost
            if forward == np.inf or forward > place.forward + limit:
                continue
            if arc_count + 1 == len(arcs):
                return 0, 0
            target = place.first_state
            while target < state_count and states[target].grammar_state != grammar_state:
                target += 1
            reached = states[target]
            if target == state_count or forward < reached.forward:
                reached.frame, reached.grammar_state = word.frame, grammar_state
                reached.word, reached.word_start = word.word, states[source].frame
                reached.forward, place.forward = forward, min(place.forward, forward)
                state_count = max(state_count, target + 1)
            arc = arcs[arc_count]
            arc.source, arc.target, arc.word = source, target, word.word
            arc.language, arc.cost = language, cost
            arc_count += 1
        place.end_state = state_count
    return state_count, arc_count


@kernel
def _measure_slack(states: Array, arcs: Array) -> None:
    for index in range(len(arcs) - 1, -1, -1):
        arc = arcs[index]
        source, target = states[arc.source], states[arc.target]
        arc.slack = source.forward + arc.cost - target.forward + target.slack
        source.slack = min(source.slack, arc.slack)

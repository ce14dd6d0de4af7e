"""Walking a deterministic automaton together with the factor transducer.

The paths that start at one time advance a word at a time. Because the automaton is deterministic,
each stretch of a lattice path is met once, so probabilities can be added. The time is linear in the
arcs that leave the paths, of which there is at most one for each pair of states after three words.
"""

from typing import Any

from lattiq.base.arrays import Integer
from lattiq.base.native import part
from lattiq.base.tables import EMPTY, intern, scramble
from lattiq.index.query.automata import DEAD, START
from lattiq.index.segments.columns import read
from lattiq.index.speech.factor_transducer import FactorTransducer, probability, target_of
from lattiq.index.speech.workspace import Request, Rules, Workspace

# Up to here paths have hardly begun to multiply, and their wordings are worth keeping apart.
_MERGE_AFTER_WORDS = 3
_STEPS_A_PATH = 4
# What is left of a match that always goes on is rounding error.
_LEAST_SHARE = 3e-5
_NONE = -1


@part
def begin_paths(
    index: FactorTransducer, automaton: Any, step: Any, rules: Rules, work: Workspace, source: int
) -> None:
    """Add the paths of one word from a state."""
    first = read(index.first_arcs, source)
    end = read(index.first_arcs, source + 1)
    work.tally[0].steps += 1
    for arc in range(first, end):
        word = read(index.words, arc)
        state = step(automaton, work.kinds, START, word) if word else DEAD
        if state != DEAD:
            chance = probability(index.masses, source) * probability(index.weights, arc)
            if chance * max(automaton.odds[state], automaton.best_odds[state]) > rules.first_odds:
                target = target_of(index, source, arc)
                _add(automaton, rules, work, _NONE, word, target, state, chance)


@part
def finish_paths(
    index: FactorTransducer,
    automaton: Any,
    step: Any,
    rules: Rules,
    request: Request,
    work: Workspace,
    first: int,
    start: int,
) -> None:
    """Extend the paths from `first` on, which all begin at `start`, and add those that match."""
    tally, paths = work.tally[0], work.paths
    for path in range(first, tally.paths):
        paths[path].first_end = read(index.times, paths[path].target)
    low, length = first, 1
    while low < tally.paths and not tally.is_full and tally.steps <= request.max_steps:
        high = tally.paths
        if length >= _MERGE_AFTER_WORDS and high - low > 1:
            _merge(work, low, high)
        for path in range(low, high):
            if paths[path].chance * automaton.best_odds[paths[path].state] > rules.later_odds:
                _extend(index, automaton, step, rules, request.max_pause, work, path)
        low, length = high, length + 1

    before = tally.matches
    for number in range(first, tally.paths):
        path = paths[number]
        if path.ending > max(_LEAST_SHARE * path.chance * (not rules.is_fixed), rules.later_odds):
            match = work.matches[tally.matches]
            match.start = start
            match.end = read(index.times, path.target)
            match.path = number
            # Where matches vary in length, one path can hold several that overlap, and adding those
            # would count it twice. It holds only one that starts at a given word.
            match.until = max(match.end if rules.is_fixed else path.first_end, start + 1)
            match.score = match.priority = path.ending
            tally.matches += 1
            tally.horizon = max(tally.horizon, match.end, start + 1)
    if tally.matches == before:
        tally.paths = first


@part
def _extend(
    index: FactorTransducer,
    automaton: Any,
    step: Any,
    rules: Rules,
    max_pause: int,
    work: Workspace,
    parent: int,
) -> None:
    """Add the paths with one more word, which follows at once or after a pause."""
    path = work.paths[parent]
    source = path.target
    reaching = path.chance
    pause = read(index.first_arcs, path.target)
    pauses_end = read(index.first_arcs, source + 1)
    while source != _NONE:
        first = read(index.first_arcs, source)
        end = read(index.first_arcs, source + 1)
        work.tally[0].steps += end - first
        for arc in range(first, end):
            word = read(index.words, arc)
            state = step(automaton, work.kinds, path.state, word) if word else DEAD
            if state != DEAD:
                chance = reaching * probability(index.weights, arc)
                odds = max(automaton.odds[state], automaton.best_odds[state])
                if chance * odds > rules.later_odds:
                    target = target_of(index, source, arc)
                    _add(automaton, rules, work, parent, word, target, state, chance)
        source = _NONE
        while source == _NONE and pause < pauses_end and not read(index.words, pause):
            resumed = target_of(index, path.target, pause)
            if read(index.times, resumed) - read(index.times, path.target) <= max_pause:
                source = resumed
                reaching = path.chance * probability(index.weights, pause)
            pause += 1


@part
def _add(
    automaton: Any,
    rules: Rules,
    work: Workspace,
    parent: int,
    word: Integer,
    target: Integer,
    state: Integer,
    chance: float,
) -> None:
    tally = work.tally[0]
    # Merging needs twice as many slots as there are paths, rounded up to a power of two.
    if 4 * tally.paths >= len(work.paths):
        tally.is_full = True
        return
    path = work.paths[tally.paths]
    path.word, path.parent, path.target, path.state = word, parent, target, state
    path.chance, path.ending = chance, chance * automaton.odds[state]
    path.wording, path.accepted = word, _NONE
    if parent != _NONE:
        before = work.paths[parent]
        path.first_end, path.accepted = before.first_end, before.accepted
        path.wording = scramble(before.wording) ^ word
    if path.ending and not rules.is_fixed:
        # A match that a longer one extends keeps only the chance of ending where it does.
        if path.accepted != _NONE:
            work.paths[path.accepted].ending -= chance
        path.accepted = tally.paths
    tally.paths += 1
    tally.steps += _STEPS_A_PATH


@part
def _merge(work: Workspace, low: int, high: int) -> None:
    """Add up paths that have the same future. The likeliest goes on, with its own words."""
    size = 4
    while size < 2 * (high - low):
        size *= 2
    slots, count = work.slots[:size], 0
    for slot in range(size):
        slots[slot] = EMPTY
    for number in range(low, high):
        path = work.paths[number]
        key = scramble(scramble(path.target << 16 | path.state) ^ path.accepted)
        place = intern(slots, work.keys, count, key)
        group = work.groups[place]
        if place == count:
            group.path, group.priority, group.score = number, path.chance, 0.0
            count += 1
        elif path.chance > group.priority:
            group.path, group.priority = number, path.chance
        group.score += path.chance
        path.chance = 0.0
    for place in range(count):
        work.paths[work.groups[place].path].chance = work.groups[place].score

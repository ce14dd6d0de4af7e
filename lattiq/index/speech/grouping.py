"""Adding up the matches that compete for one stretch of time, and keeping the best of the hits."""

import numpy as np

from lattiq.base.arrays import Array, Record
from lattiq.base.native import part
from lattiq.base.tables import heap_pop, heap_push, pair, sort_range
from lattiq.index.results import SCORE_UNITS
from lattiq.index.speech.workspace import Request, Rules, Workspace

_NONE = -1
_LOW_HALF = 0xFFFFFFFF


@part
def make_hits(rules: Rules, request: Request, work: Workspace, document: int) -> None:
    """Turn the matches so far, which are in order and overlap no later one, into hits."""
    tally, matches, groups = work.tally[0], work.matches, work.groups
    if tally.matches == 1:
        _report(request, work, document, matches[0], min(matches[0].score, rules.ceiling))
    else:
        count = _lead(work, matches, tally.matches, True)
        # The groups go back among the matches, in the order of time.
        for place in range(count):
            work.keys[place] = pair(groups[place].start - matches[0].start, place)
        sort_range(work.keys, 0, count)
        for place in range(count):
            matches[place] = groups[work.keys[place] & _LOW_HALF]
            hit = matches[place]
            hit.score = min(hit.score, rules.ceiling)
            hit.until = max(hit.end, hit.start + 1)
            hit.priority, hit.leader = hit.score * (hit.end - hit.start), place
        if not rules.is_fixed:
            _lead(work, matches, count, False)
        for place in range(count):
            if matches[place].leader == place:
                _report(request, work, document, matches[place], matches[place].score)
    tally.matches = tally.paths = 0


@part
def _lead(work: Workspace, matches: Array, count: int, is_adding: bool) -> int:
    """Give each match a leader. If adding, make a group for each leader, and return their number.

    The match of highest priority leads all those that overlap it by more than half of the shorter
    of the two; then the highest of the rest, and so on. Of equals, the earliest leads.
    """
    longest = groups = 0
    for number in range(count):
        match = matches[number]
        match.leader = _NONE
        longest = max(longest, match.until - match.start)
        work.keys[number] = pair(-np.float32(match.priority).view(np.int32), number)
    sort_range(work.keys, 0, count)
    for place in range(count):
        number = work.keys[place] & _LOW_HALF
        leader = matches[number]
        if leader.leader != _NONE:
            continue
        other, size = number, 0
        while other and matches[other - 1].start > leader.start - longest:
            other -= 1
        work.tally[0].steps += number - other
        while other < count and matches[other].start < leader.until:
            match = matches[other]
            overlap = min(match.until, leader.until) - max(match.start, leader.start)
            shorter = min(match.until - match.start, leader.until - leader.start)
            if match.leader == _NONE and 2 * overlap > shorter:
                match.leader, work.members[size] = number, other
                size += 1
            other += 1
        if is_adding:
            _add_up(work, number, size, groups)
            groups += 1
    return groups


@part
def _add_up(work: Workspace, leader: int, size: int, group: int) -> None:
    """Sum a leader's members. The group is shown as the best match of its likeliest wording."""
    matches, members, paths = work.matches, work.members, work.paths
    wording, total, agreeing = paths[matches[leader].path].wording, 0.0, 0.0
    for place in range(size):
        match = matches[members[place]]
        total += match.score
        agreeing += match.score * (paths[match.path].wording == wording)
    shown = leader
    if 2 * agreeing < total:
        for place in range(size):
            wording = paths[matches[members[place]].path].wording
            members[place] = pair(wording & 0x7FFFFFFF, members[place])
        sort_range(members, 0, size)
        best, votes = _NONE, 0.0
        for place in range(size):
            number = members[place] & _LOW_HALF
            votes += matches[number].score
            if best == _NONE or matches[number].score > matches[best].score:
                best = number
            if place + 1 == size or members[place + 1] >> 32 != members[place] >> 32:
                if votes > agreeing or (votes == agreeing and best < shown):
                    shown, agreeing = best, votes
                best, votes = _NONE, 0.0
    work.groups[group] = matches[shown]
    work.groups[group].score = total


@part
def _report(request: Request, work: Workspace, document: int, match: Record, score: float) -> None:
    """Count a hit, and keep it with its words if it is among the best so far."""
    tally = work.tally[0]
    if score < request.min_score:
        return
    tally.total += 1
    tally.expected += np.int64(min(score, 1.0) * SCORE_UNITS + 0.5)
    if not request.k or not beats_floor(work, score, document):
        return
    length, path = 0, match.path
    while path != _NONE:
        length, path = length + 1, work.paths[path].parent
    if tally.words + length >= len(work.words):
        tally.is_full = True
        return
    hit, path = work.hits[tally.hits], match.path
    hit.start, hit.end, hit.score = match.start, match.end, score
    hit.first_word, hit.length = tally.words, length
    for place in range(tally.words + length - 1, tally.words - 1, -1):
        work.words[place], path = work.paths[path].word, work.paths[path].parent
    tally.hits += 1
    tally.words += length
    if request.k > 0:
        if tally.best == request.k:
            heap_pop(work.best_scores, work.best_hits, tally.best)
            tally.best -= 1
        heap_push(work.best_scores, work.best_hits, tally.best, score, tally.hits - 1)
        tally.best += 1
        if tally.best == request.k:
            # Whatever comes later loses a tie.
            tally.floor, tally.tied_documents = work.best_scores[0], 0


@part
def beats_floor(work: Workspace, score: float, document: int) -> bool:
    tally = work.tally[0]
    return bool(score > tally.floor or (score == tally.floor and document < tally.tied_documents))

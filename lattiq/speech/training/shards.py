"""The work that training does on one shard of utterances. Tasks take paths and return sums."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from lattiq.base.arrayfile import read_arrays, write_arrays
from lattiq.base.arrays import Bools, Floats, Ints, offsets_of, owners_of
from lattiq.errors import BudgetExceeded, InputError
from lattiq.speech.audio import Audio
from lattiq.speech.distributions.gaussians import quadratic_terms
from lattiq.speech.features import DIMENSIONS
from lattiq.speech.forced_alignment import whole_features
from lattiq.speech.model import INSIDE, STATES, AcousticModel, Statistics
from lattiq.speech.model_file import load_model
from lattiq.speech.state_alignment import Transcript, align

_KIND, _VERSION = "training shard", 1
_QUIET_SHARE, _PAUSE_FRAMES = 0.35, 12


class Example(NamedTuple):
    id: str
    audio: Audio
    transcript: Transcript
    warp: float  # of the frequency axis, as if another person spoke


class Iteration(NamedTuple):
    """Align a shard with one model, or evenly if there is none, and gather sums for another."""

    shard: Path
    aligner: Path | None
    learner: Path
    by_context: bool  # gather for tying states, and not for the learner's distributions
    is_coarse: bool  # the aligner tells phones apart, but not the states of one


class Gathered(NamedTuple):
    statistics: Statistics
    left_out: dict[str, str]  # the cause, by utterance


def prepare(task: tuple[Path, list[Example]]) -> Gathered:
    """Compute a shard's features, unless an earlier run did."""
    path, examples = task
    try:
        _, arrays, metadata = read_arrays(path, _KIND, _VERSION)
    except InputError:
        features = [np.empty((0, DIMENSIONS), np.float32)]
        kept = []
        left_out = {}
        for example in examples:
            try:
                features.append(whole_features(example.audio, example.warp)[0])
                kept.append((example.id, example.transcript))
            except InputError as error:
                left_out[example.id] = str(error)
        offsets = offsets_of([len(each) for each in features[1:]])
        arrays = {"features": np.concatenate(features), "offsets": offsets}
        metadata = {"examples": json.dumps(kept), "left_out": left_out}
        write_arrays(path, _KIND, _VERSION, arrays, metadata)
    sums = quadratic_terms(arrays["features"]).sum(axis=0, dtype=np.float64)
    return Gathered({"sums": sums}, metadata["left_out"])


def gather(task: Iteration) -> Gathered:
    learner, _ = load_model(task.learner)
    aligner = None if task.aligner is None else load_model(task.aligner)[0]
    parts, left_out = [], {}
    for name, features, transcript in _examples(task.shard):
        labels = _labels(aligner or learner, features, transcript, evenly=aligner is None)
        if labels is None:
            left_out[name] = "its transcript does not align with its audio"
        else:
            contexts, states = labels
            parts.append(
                (features, contexts, _even_states(contexts[:, 2]) if task.is_coarse else states)
            )
    if not parts:
        return Gathered({}, left_out)
    features, contexts, states = map(np.concatenate, zip(*parts, strict=True))
    if task.by_context:
        return Gathered(_context_sums(learner, features, contexts, states), left_out)
    senones = learner.senones[learner.hmms[tuple(contexts.T)], states]
    groups = contexts[:, 2] * STATES + states
    visits = groups[np.diff(groups, prepend=-1) != 0]
    size = len(learner.phones) * STATES
    counts = {"frames": np.bincount(groups, None, size), "visits": np.bincount(visits, None, size)}
    return Gathered(learner.emissions.statistics(features, senones) | counts, left_out)


def _examples(shard: Path) -> Iterator[tuple[str, Floats, Transcript]]:
    _, arrays, metadata = read_arrays(shard, _KIND, _VERSION)
    utterances = np.split(arrays["features"], arrays["offsets"][1:])[:-1]
    for (name, transcript), features in zip(
        json.loads(metadata["examples"]), utterances, strict=True
    ):
        yield name, features, transcript


def _labels(
    model: AcousticModel, features: Floats, transcript: Transcript, evenly: bool
) -> tuple[Ints, Ints] | None:
    """Return each frame's phone in context, and its state."""
    if not evenly:
        try:
            alignment = align(model, features, transcript)
        except BudgetExceeded:
            return None
        return alignment and (alignment.contexts, alignment.states)
    phones = np.array([phone for word in transcript for phone in word[0]], np.int32)
    is_pause = _pauses(features[:, 0]) if len(phones) else np.ones(len(features), bool)
    spoken = np.flatnonzero(~is_pause)
    if len(spoken) < STATES * len(phones):
        return None
    contexts = np.full((len(features), 4), model.silence, np.int32)
    states = np.arange(len(features), dtype=np.int32) // 2 % STATES
    places = np.arange(len(spoken)) * STATES * len(phones) // max(len(spoken), 1)
    contexts[:, 0], contexts[spoken, 2] = INSIDE, phones[places // STATES]
    states[spoken] = places % STATES
    return contexts, states


def _even_states(phones: Ints) -> Ints:
    """Share each phone's frames evenly among its states.

    While its states are alike, every way to share them costs the same. Rounding would choose, and
    so each kind of processor would go on to learn another model.
    """
    offsets = np.flatnonzero(np.diff(phones, prepend=-1, append=-1))
    owners = owners_of(offsets)
    places = np.arange(len(phones)) - offsets[owners]
    return np.asarray(places * STATES // np.diff(offsets)[owners], np.int32)


def _pauses(energies: Floats) -> Bools:
    """Find the long quiet stretches, which an even start would otherwise teach to the phones."""
    quiet, loud = np.percentile(energies, [2, 90])
    is_quiet = energies < quiet + _QUIET_SHARE * (loud - quiet)
    runs = np.cumsum(np.diff(is_quiet, prepend=is_quiet[:1]))
    is_pause: Bools = is_quiet & (np.bincount(runs)[runs] >= _PAUSE_FRAMES)
    is_pause[[0, -1]] = True
    return is_pause


def _context_sums(
    model: AcousticModel, features: Floats, contexts: Ints, states: Ints
) -> Statistics:
    """Only the contexts that occur are listed, so these are joined and not added."""
    keys = np.ravel_multi_index((*contexts.T, states), (*model.hmms.shape, STATES))
    order = np.argsort(keys, kind="stable")
    seen, firsts = np.unique(keys[order], return_index=True)
    terms = quadratic_terms(features[order]).astype(np.float64)
    return {"keys": seen, "sums": np.add.reduceat(terms, firsts)}

"""The recipe: a flat start, Viterbi re-estimation, mixture splitting and tied triphones."""

import shutil
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import chain, product
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from lattiq.base.arrays import Floats
from lattiq.base.cache import cache_folder
from lattiq.base.locations import PathLike, in_bucket, status
from lattiq.base.options import stamp_of
from lattiq.base.progress import Progress
from lattiq.errors import InputError, LattiqError
from lattiq.speech.audio import Audio, duration
from lattiq.speech.dictionary import Dictionary, read_dictionary
from lattiq.speech.distributions.diagonal import DiagonalMixtures
from lattiq.speech.fingerprint import fingerprint
from lattiq.speech.model import STATES, AcousticModel, Statistics, transition_costs
from lattiq.speech.model_file import DISTRIBUTIONS, load_model, save_model
from lattiq.speech.pronunciation import Pronouncer
from lattiq.speech.training.shards import Example, Gathered, Iteration, gather, prepare
from lattiq.speech.training.tying import merge_contexts, tie_states
from lattiq.speech.transcripts import spell_all, transcript_words

MAX_PHONES = 150

_SILENCE = "<sil>"
_SHARD_SECONDS = 400
# A small corpus has few voices, so each utterance is also heard with other vocal tract lengths.
_WARPS, _SMALL_CORPUS_SECONDS = (0.9, 1.0, 1.1), 3 * 3600
# For each distribution: its components by default, and the LM weight that suits its likelihoods.
_HABITS = {"diagonal": (16, 12.0), "full": (1, 14.0), "tied": (64, 8.0), "vq": (256, 6.0)}
_MONOPHONE_LM_WEIGHT = 0.7  # their likelihoods are flatter

Mapper = Callable[[Callable[[Any], Gathered], Iterable[Any]], Iterable[Gathered]]


@dataclass(frozen=True)
class Recipe:
    distribution: str = "diagonal"
    triphones: bool = True
    components: int | None = None  # of a mixture or a codebook; rounded up to a power of two
    max_senones: int = 4000
    min_frames: int = 150  # for each tied state

    def __post_init__(self) -> None:
        if self.distribution not in DISTRIBUTIONS:
            choices = ", ".join(DISTRIBUTIONS)
            raise LattiqError(f"there is no distribution {self.distribution!r}: choose {choices}")
        if not 1 <= (self.components or 1) <= 1024 or not 1 <= self.max_senones <= 60_000:
            raise LattiqError("the limits are 1,024 components and 60,000 tied states")


class _Step(NamedTuple):
    action: str  # "sketch", "fit", "split", "tie", or the distribution to start afresh with
    aligns: bool  # the model that it makes is good enough to align with


def train(
    recordings: Mapping[str, tuple[Audio, str]],
    dictionary: PathLike,
    output: PathLike,
    recipe: Recipe,
    map_tasks: Mapper = map,
    progress: Progress | None = None,
) -> dict[str, str]:
    """Train on each id's audio and transcript. Returns the ids that were left out, with causes.

    Every step is saved beside `output`, or in the cache if that is in a bucket, so the same call
    resumes an interrupted run.
    """
    progress = progress or Progress()
    lexicon = {word: sounds for word, sounds in read_dictionary(dictionary).items() if sounds}
    phones = (_SILENCE, *sorted({*chain.from_iterable(chain.from_iterable(lexicon.values()))}))
    if not 1 < len(phones) <= MAX_PHONES:
        raise InputError(dictionary, f"it has {len(phones) - 1} phones, not 1 to {MAX_PHONES - 1}")
    shards, left_out = _cut(recordings, lexicon, phones)
    stamps = [status(each.audio.path).stamp for shard in shards for each in shard]
    identity = (shards, stamps, recipe)
    scratch = Path(f"{output}.training").absolute()
    if address := in_bucket(output):
        scratch = cache_folder() / f"training-{stamp_of(address)}"
    folder = scratch / fingerprint(dictionary, settings=identity)
    folder.mkdir(parents=True, exist_ok=True)
    paths = [folder / f"shard-{number}" for number in range(len(shards))]
    with progress.stage("features", len(shards), "shards") as advance:
        tasks = zip(paths, shards, strict=True)
        totals = _total(_counted(map_tasks(prepare, tasks), advance), left_out)["sums"]
    squares, mean = np.split(totals[:-1] / max(totals[-1], 1), 2)
    overall = mean.astype(np.float32), (squares - mean**2 + 1e-3).astype(np.float32)

    learner, aligner = folder / "flat", None
    save_model(learner, _restarted(_monophones(phones), "diagonal", overall), {})
    steps, unaligned = list(_plan(recipe)), dict[str, str]()
    with progress.stage("training", len(steps), "steps") as advance:
        for number, step in enumerate(steps):
            checkpoint = folder / f"step-{number}"
            # The last step is repeated, since it names the utterances that do not align.
            if not checkpoint.exists() or number == len(steps) - 1:
                model, unaligned = load_model(learner)[0], dict(left_out)
                is_coarse = number > 0 and steps[number - 1].action == "sketch"
                passes = (
                    Iteration(path, aligner, learner, step.action == "tie", is_coarse)
                    for path in paths
                )
                if step.action == "tie":
                    sums = _total(map_tasks(gather, passes), unaligned, merge_contexts)
                    # Warped copies of an utterance are no further evidence of its contexts.
                    sums["sums"] /= len({each.warp for shard in shards for each in shard})
                    tied = tie_states(model, sums, recipe.max_senones, recipe.min_frames)
                    model = _restarted(tied, "diagonal", overall)
                elif step.action in DISTRIBUTIONS:
                    model = _restarted(model, step.action, overall)
                else:
                    sums = _total(map_tasks(gather, passes), unaligned)
                    if step.action == "sketch":
                        model = _sketched(model, sums)
                    else:
                        model = _reestimated(model, sums, split=step.action == "split")
                save_model(checkpoint, model, {})
            learner, aligner = checkpoint, checkpoint if step.aligns else aligner
            advance(1)
    save_model(output, load_model(learner)[0], lexicon)
    shutil.rmtree(scratch, ignore_errors=True)
    return unaligned


def _plan(recipe: Recipe) -> Iterator[_Step]:
    def grow(components: int, aligns: bool) -> Iterator[_Step]:
        for _ in range((components - 1).bit_length()):
            yield from (_Step("split", aligns), *[_Step("fit", aligns)] * (3 if aligns else 1))

    wanted = recipe.components or _HABITS[recipe.distribution][0]
    # Until the last stage, a few diagonal Gaussians are enough to align with.
    yield from [_Step("sketch", True)] * 6
    yield from [_Step("fit", True)] * 8
    yield from grow(4, True)
    # The second trees are grown from the alignments that the first ones gave.
    for _ in range(2 * recipe.triphones):
        yield from (_Step("tie", False), *[_Step("fit", True)] * 4)
        yield from grow(4, True)
    yield from (_Step(recipe.distribution, False), _Step("fit", False))
    yield from grow(1 if recipe.distribution == "full" else wanted, False)
    yield from [_Step("fit", True)] * 3


def _cut(
    recordings: Mapping[str, tuple[Audio, str]], lexicon: Dictionary, phones: Sequence[str]
) -> tuple[list[list[Example]], dict[str, str]]:
    """Cut by duration and in order of id, so that the model does not depend on the workers."""
    pronounce = Pronouncer(lexicon)
    numbers = {phone: i for i, phone in enumerate(phones)}

    def spell(word: str) -> list[tuple[int, ...]]:
        return [tuple(numbers[phone] for phone in sounds) for sounds in pronounce(word)]

    examples, left_out = [], {}
    for name, (audio, text) in sorted(recordings.items()):
        try:
            length = (duration(audio.path) if audio.end is None else audio.end) - audio.start
            transcript = spell_all(transcript_words(text), spell, audio.path)
        except InputError as error:
            left_out[name] = str(error)
        else:
            examples.append((length, name, audio, transcript))
    warps = _WARPS if sum(length for length, *_ in examples) < _SMALL_CORPUS_SECONDS else (1.0,)
    shards: list[list[Example]] = []
    seconds = np.inf
    for (length, name, audio, transcript), warp in product(examples, warps):
        if seconds >= _SHARD_SECONDS:
            shards.append([])
            seconds = 0
        shards[-1].append(Example(name, audio, transcript, warp))
        seconds += length
    return shards, left_out


def _counted(results: Iterable[Gathered], advance: Callable[[float], None]) -> Iterator[Gathered]:
    for result in results:
        advance(1)
        yield result


def _add(first: Statistics, second: Statistics) -> Statistics:
    return {name: first[name] + second[name] for name in first}


def _total(
    results: Iterable[Gathered],
    left_out: dict[str, str],
    merge: Callable[[Statistics, Statistics], Statistics] = _add,
) -> Statistics:
    total: Statistics = {}
    for statistics, failures in results:
        left_out |= failures
        total = merge(total, statistics) if total and statistics else total or statistics
    if not total:
        example = "".join(f"; {name}: {cause}" for name, cause in list(left_out.items())[:1])
        raise LattiqError(f"no utterance is left to train on{example}")
    return total


def _monophones(phones: tuple[str, ...]) -> AcousticModel:
    count = len(phones)
    numbers = np.arange(count * STATES + 1, dtype=np.int32)
    return AcousticModel(
        phones=phones,
        fillers=(0,),
        hmms=np.broadcast_to(numbers[:count, None], (4, count, count, count)),
        senones=numbers[:-1].reshape(count, STATES),
        group_offsets=numbers,
        transitions=transition_costs(np.full((count, STATES), 1 / 3)),
        emissions=DISTRIBUTIONS["diagonal"].flat(np.zeros(1), np.ones(1), numbers),
    )


def _restarted(
    model: AcousticModel, distribution: str, overall: tuple[Floats, Floats]
) -> AcousticModel:
    emissions = DISTRIBUTIONS[distribution].flat(*overall, model.group_offsets)
    is_tied = model.group_offsets[-1] >= len(model.group_offsets)
    lm_weight = _HABITS[distribution][1] * (1 if is_tied else _MONOPHONE_LM_WEIGHT)
    return replace(model, emissions=emissions, lm_weight=lm_weight)


def _sketched(model: AcousticModel, sums: Statistics) -> AcousticModel:
    """Fit one mean for each phone and one variance for all, which cannot learn the even start by
    heart."""
    pooled = sums["sums"].reshape(-1, STATES, *sums["sums"].shape[1:]).sum(axis=1)
    emissions = model.emissions.reestimated(
        {"sums": pooled.repeat(STATES, 0)}, model.group_offsets, False
    )
    assert isinstance(emissions, DiagonalMixtures)
    shared = np.average(emissions.variances, axis=0, weights=sums["frames"]).astype(np.float32)
    variances = np.tile(shared, (len(emissions.means), 1, 1))
    return replace(model, emissions=replace(emissions, variances=variances))


def _reestimated(model: AcousticModel, sums: Statistics, split: bool) -> AcousticModel:
    emissions = model.emissions.reestimated(sums, model.group_offsets, split)
    leaving = ((sums["visits"] + 1) / (sums["frames"] + 3)).reshape(-1, STATES)
    return replace(model, emissions=emissions, transitions=transition_costs(leaving))

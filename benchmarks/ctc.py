"""CTC search beside kaldi-decoder, on the same emissions, lexicon, trigram and LM weight.

The emissions are those of the phone model in the `hama` wheel, on every fourth recording. The peer
searches a static H ∘ min(det(L ∘ G)). Its FasterDecoder finds only the best path, while lattiq and
its LatticeSimpleDecoder also make a lattice. The peer's default beam is 16.
"""

import json
import time
from collections import Counter
from importlib.util import find_spec
from pathlib import Path

from common import SPEECH, WORK, pairs, print_table, wer

import kaldi_decoder
import kaldifst
import numpy as np
import soundfile

from lattiq import fst, lm
from lattiq.lattice import best_path
from lattiq.speech import CtcRecognizer
from lattiq.speech.ctc.onnx_model import OnnxModel
from lattiq.speech.ctc.topology import BLANK, SEPARATOR, UNSEPARATED_COST
from lattiq.speech.presets import CTC_PRESETS
from lattiq.speech.sphinx import default_lm

ASSETS = Path(find_spec("hama").origin).parent / "assets"
TOKENS = [*json.loads((ASSETS / "g2p_vocab.json").read_text("utf-8"))["decoder"], "<wb>", "<blank>"]
AUXILIARY = 1000  # labels from here on tell back-offs and homophones apart


def machine(arcs, finals):
    sources, targets, inputs, outputs, weights = np.array(arcs).T
    columns = (each.astype(int) for each in (sources, targets, inputs, outputs))
    return fst.Fst.from_arcs(*columns, weights, finals)


def static_graph(model, spell, units):
    """A unit's label is its number plus one."""
    grammar, words = model.acceptor()
    weight, backoff = CTC_PRESETS["default"].lm_weight, len(words)
    grammar = grammar.replace(weights=weight * grammar.weights, finals=weight * grammar.finals)
    arcs = [
        (0, 1, SEPARATOR + 1, 0, 0),
        (0, 1, AUXILIARY + 999, 0, UNSEPARATED_COST),
        (0, 0, AUXILIARY, backoff, 0),
    ]
    homophones, states = Counter(), 2
    for label, word in enumerate(words):
        for sounds in spell(word) if word[:1].isalpha() else ():
            homophones[sounds] += 1
            labels = [*(unit + 1 for unit in sounds), AUXILIARY + homophones[sounds]]
            path = [1, *range(states, states := states + len(sounds)), 0]
            arcs += [
                (path[i], path[i + 1], each, 0 if i else label, 0) for i, each in enumerate(labels)
            ]
    lexicon = machine(arcs, np.where(np.arange(states) == 0, 0, np.inf))
    cascade = fst.compose(
        lexicon, grammar.replace(ilabels=np.where(grammar.ilabels == 0, backoff, grammar.ilabels))
    )
    cascade = fst.minimize(fst.determinize(cascade))
    cascade = cascade.replace(ilabels=np.where(cascade.ilabels >= AUXILIARY, 0, cascade.ilabels))
    moves = [
        (a, b, b + 1, 0 if b in (a, BLANK) else b + 1, 0)
        for a in range(units)
        for b in range(units)
    ]
    fst.write(
        fst.arcsort(fst.compose(machine(moves, np.zeros(units)), cascade)),
        WORK / "HLG.fst",
        kind="const",
    )
    return kaldifst.StdConstFst.read(str(WORK / "HLG.fst")), words


def main():
    references = dict(list(pairs(SPEECH / "text").items())[::4])
    network = OnnxModel(ASSETS / "asr_waveform_fp16.onnx")
    audio = {
        name: soundfile.read(SPEECH / "audio" / f"{name}.flac", dtype="float32")[0]
        for name in references
    }
    emissions = {name: network.emissions(samples) for name, samples in audio.items()}
    # Pruned so that the peer's static graph fits in memory.
    model = lm.load(default_lm()).pruned(3e-8)
    model.save(WORK / "ctc.lm")
    rows = []

    def measure(name, decode):
        decode(next(iter(references)))
        started = time.process_time()
        heard = {each: " ".join(decode(each)) for each in references}
        rows.append([name, f"{wer(references, heard):.1f}", f"{time.process_time() - started:.2f}"])

    for preset in CTC_PRESETS:
        ours = CtcRecognizer(TOKENS, lm=WORK / "ctc.lm", preset=preset)
        measure(
            f"lattiq, {preset}",
            lambda name, ours=ours: [
                w.text for w in best_path(ours.decode_emissions(emissions[name]))
            ],
        )
    graph, words = static_graph(model, ours._spell, len(ours._tokens.units))

    def peer(decoder):
        def decode(name):
            scores = -ours._tokens.costs(emissions[name]).relative.astype(np.float32)
            decoder.decode(kaldi_decoder.DecodableCtc(scores))
            labels = kaldifst.get_linear_symbol_sequence(decoder.get_best_path()[1])[2]
            return [words[label] for label in labels if label < len(words)]

        return decode

    for beam in 8, 10, 12, 16:
        options = kaldi_decoder.FasterDecoderOptions(beam, 7000)
        measure(f"FasterDecoder, beam {beam}", peer(kaldi_decoder.FasterDecoder(graph, options)))
    for beam in 8, 10, 12:
        config = kaldi_decoder.LatticeSimpleDecoderConfig(beam, lattice_beam=beam - 2)
        decoder = kaldi_decoder.LatticeSimpleDecoder(graph, config)
        measure(f"LatticeSimpleDecoder, beam {beam}", peer(decoder))
    print(f"{sum(map(len, audio.values())) / 16_000:.0f} s of audio; {model}")
    print_table(["Decoder", "WER", "CPU seconds"], rows)


if __name__ == "__main__":
    main()

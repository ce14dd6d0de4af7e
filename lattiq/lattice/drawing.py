"""A lattice as a Graphviz drawing."""

from lattiq.lattice.core import Lattice
from lattiq.lattice.paths import best_arcs, posteriors
from lattiq.lattice.pruning import prune


def draw(lattice: Lattice, *, title: str = "lattice", max_arcs: int = 200) -> str:
    """Return DOT text with times on the states, posteriors on the arcs and the best path in blue.

    A larger lattice is pruned to about `max_arcs`, and the caption says so.
    """
    caption, total = title, lattice.num_arcs
    if total > max_arcs:
        floor = float(sorted(posteriors(lattice).tolist())[-max_arcs])
        lattice = prune(lattice, posterior=floor)
        caption += f" ({lattice.num_arcs:,} of {total:,} arcs)"
    lines = [f"digraph {_quoted(title)} {{", f"  rankdir=LR; label={_quoted(caption)};"]
    for state, time in enumerate(lattice.times.tolist()):
        shape = "doublecircle" if state == lattice.num_states - 1 else "circle"
        lines.append(f'  {state} [label="{time:.2f}", shape={shape}];')
    best = set(best_arcs(lattice).tolist())
    for arc, posterior in enumerate(posteriors(lattice).tolist()):
        label = _quoted(f"{lattice.vocabulary[lattice.labels[arc]] or 'ε'} {posterior:.2f}")
        style = f"penwidth={0.5 + 2.5 * posterior:.1f}, color={'blue' if arc in best else 'gray40'}"
        lines.append(
            f"  {lattice.sources[arc]} -> {lattice.targets[arc]} [label={label}, {style}];"
        )
    return "\n".join([*lines, "}", ""])


def _quoted(text: str) -> str:
    escaped = text.replace("\\", "\\\\").replace('"', '\\"').replace("&", "&amp;")
    return '"' + escaped.replace("\n", " ") + '"'

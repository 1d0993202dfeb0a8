"""Pictures of a comparison."""

from __future__ import annotations

import math
from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np

from spherepam.checks import Array, import_extra
from spherepam.comparison._entry import is_number
from spherepam.comparison._tables import as_text
from spherepam.linalg import EPS

_DASHES = ("-", "--", "-.", ":")
_MARKERS = "os^Dvp<"
_MAX_MARKERS = 60
"""More dots on one line would run together."""
_LOG_RANGE = 50
"""Positive values that span this factor get a logarithmic axis."""


class Curve(NamedTuple):
    """The history of one run."""

    method: Hashable
    x: Array
    y: Array


class Sample(NamedTuple):
    """Two columns of one run."""

    x: Any
    y: float
    success: bool


def plot_convergence(
    panels: dict[Hashable, list[Curve]], methods: list[Hashable], names: tuple[str, str], ax: Any
) -> Any:
    """A panel for each problem, unless `ax` is a single axes. Return the first."""
    axes = _panels(len(panels)) if ax is None else list(np.ravel(ax))
    if 1 != len(axes) < len(panels):
        raise ValueError(f"ax must be one axes, or one for each of the {len(panels)} problems")
    lines: dict[Hashable, Any] = {}
    for k, (name, curves) in enumerate(panels.items()):
        panel = axes[k % len(axes)]
        for method, x, y in curves:
            style = _style(methods.index(method), method if method not in lines else None)
            marker = "." if len(x) < _MAX_MARKERS else None
            (line,) = panel.plot(x, y, marker=marker, **style)
            lines.setdefault(method, line)
        panel.grid(alpha=0.3)
        if len(axes) > 1:
            panel.set_title(as_text(name), fontsize="medium", parse_math=False, usetex=False)
    for panel in axes[: max(len(panels), 1)]:
        panel.set(xlabel=names[0], ylabel=names[1])
        _make_logarithmic(panel)
    return _finish(axes[0], {method: lines[method] for method in methods if method in lines})


def plot_sweep(samples: dict[Hashable, list[Sample]], names: tuple[str, str], ax: Any) -> Any:
    """The median of y at each x, and a band between its quartiles, for each method."""
    ax, lines = _axes(ax), {}
    values = list(dict.fromkeys(sample.x for own in samples.values() for sample in own))
    are_numbers = all(map(is_number, values))
    places = {x: x if are_numbers else k for k, x in enumerate(values)}
    for k, (method, own) in enumerate(samples.items()):
        groups: dict[Any, list[Sample]] = {}
        for sample in sorted(own, key=lambda sample: places[sample.x]):
            groups.setdefault(places[sample.x], []).append(sample)
        if not groups:
            continue
        x, style = np.array(list(groups), float), _style(k, method)
        quartiles = [np.quantile([s.y for s in g], [0.25, 0.5, 0.75]) for g in groups.values()]
        low, median, high = np.transpose(quartiles)
        marker = _MARKERS[k % len(_MARKERS)]  # so that equal values stay visible
        (lines[method],) = ax.plot(x, median, marker=marker, markerfacecolor="none", **style)
        ax.fill_between(x, low, high, color=style["color"], alpha=0.2, linewidth=4 * (len(x) == 1))
        solved = [all(sample.success for sample in group) for group in groups.values()]
        ax.scatter(x[solved], median[solved], marker=marker, color=style["color"])
        if not all(solved):
            ax.set_title("hollow: not every run converged", loc="right", fontsize="small")
    if not are_numbers:
        text = {"parse_math": False, "usetex": False, "rotation": 30, "ha": "right"}
        ax.set_xticks(range(len(values)), [*map(as_text, values)], **text)
    elif _spans_decades(values):
        ax.set_xscale("log")
    if _spans_decades([y for line in lines.values() for y in line.get_ydata()]):
        ax.set_yscale("log")
    for set_label, name in zip((ax.set_xlabel, ax.set_ylabel), names, strict=True):
        set_label("time (s)" if name == "time" else as_text(name), parse_math=False, usetex=False)
    return _finish(ax, lines)


def plot_profile(costs: dict[Hashable, list[float]], name: str, ax: Any) -> Any:
    """The performance profile of Dolan and Moré, Math. Program. 91 (2002), 201–213.

    `costs` holds each method's cost for each run, which is NaN where the run failed.
    """
    ax, lines = _axes(ax), {}
    table = np.array(list(costs.values()), float)
    least = np.fmin.reduce(table)
    # This is the cost over the least, and has a meaning also where that is 0 or negative.
    ratios = 1 + (table - least) / np.where(least == 0, 1.0, np.abs(least))
    end = 1.5 * np.fmax.reduce(ratios, axis=None, initial=1.5)
    for k, (method, own) in enumerate(zip(costs, ratios, strict=True)):
        factors = np.r_[1.0, np.sort(own[own > 1]), end]
        solved = (own <= factors[:, None]).mean(axis=1)
        (lines[method],) = ax.step(factors, solved, where="post", **_style(k, method))
    ax.set_xscale("log", base=2)
    ax.xaxis.set_major_formatter("{x:g}")
    ax.set(xlim=(1, end), ylim=(-0.02, 1.02))
    ax.set_xlabel(f"{as_text(name)}, as a multiple of the best", parse_math=False)
    ax.set_ylabel("fraction of runs solved")
    return _finish(ax, lines)


def _axes(ax: Any) -> Any:
    return _panels(1)[0] if ax is None else ax


def _panels(count: int) -> list[Any]:
    pyplot = import_extra("matplotlib.pyplot", "plot")
    if count <= 1:
        return [pyplot.subplots(figsize=(6.4, 4.2), layout="constrained")[1]]
    across = count if count <= 3 else math.ceil(math.sqrt(count))
    down = math.ceil(count / across)
    figure = pyplot.figure(figsize=(3.8 * across, 3.1 * down), layout="constrained")
    return [figure.add_subplot(down, across, k + 1) for k in range(count)]


def _make_logarithmic(ax: Any) -> None:
    """The lowest run ends at 0. It leaves the panel at the bottom, and squeezes no other curve."""
    y = np.concatenate([[], *(line.get_ydata() for line in ax.lines)])
    positive = y[np.isfinite(y) & (y > 0)]
    if (y <= 0).any():
        least, most = (positive.min(), positive.max()) if positive.size else (EPS, EPS)
        for line in ax.lines:
            line.set_ydata(np.maximum(line.get_ydata(), least / 100))
        ax.set_ylim(least / 10, most * 3)
    ax.set_yscale("log")


def _spans_decades(values: list[float]) -> bool:
    return bool(values) and 0 < _LOG_RANGE * min(values) <= max(values)


def _style(k: int, method: Any) -> dict[str, Any]:
    label = None if method is None else as_text(method).replace("$", r"\$")
    return {"color": f"C{k % 10}", "linestyle": _DASHES[k % len(_DASHES)], "label": label}


def _finish(ax: Any, lines: dict[Any, Any]) -> Any:
    ax.grid(alpha=0.3)
    if lines:
        # Matplotlib would hide a label that starts with "_", and typeset one with two "$".
        legend = ax.legend(list(lines.values()), ["label"] * len(lines), frameon=False)
        for text, method in zip(legend.get_texts(), lines, strict=True):
            text.set(text=as_text(method), parse_math=False, usetex=False)
    return ax

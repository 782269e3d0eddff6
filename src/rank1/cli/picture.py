"""The picture that ``--plot`` saves."""

import importlib.util
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

import numpy as np

import rank1
import sphmaj
from rank1.cli.commands import Answer, Decomposition
from rank1.io.files import replacing
from rank1.io.saving import suffix
from sphmaj.core.numerics import Array

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_NAMED = 10  # terms in a legend; then the colours repeat


def check_picture_name(path: str) -> None:
    if not path.lower().endswith((".png", ".svg", ".pdf")):
        raise ValueError(f"--plot must end in .png, .svg or .pdf; got {path}")
    if importlib.util.find_spec("matplotlib") is None:
        raise ValueError("--plot needs matplotlib; install rank1's plot extra")


@contextmanager
def _figure(path: str) -> Iterator["Figure"]:
    from matplotlib.figure import Figure

    yield (figure := Figure(figsize=(8, 5), layout="constrained"))
    with replacing(path) as stream:
        figure.savefig(stream, format=suffix(path)[1:], dpi=130)


def save_slice(path: str, peaks: Array) -> None:
    """The middle one."""
    from rank1.plot import draw_arrows

    with _figure(path) as figure:
        middle = peaks[:, :, peaks.shape[2] // 2]
        draw_arrows(figure.add_subplot(), middle.reshape(*middle.shape[:2], -1, 3))


def save_picture(path: str, answer: Answer, radius: float) -> None:
    with _figure(path) as figure:
        _draw(figure, answer, radius)


def _draw(figure: "Figure", answer: Answer, radius: float) -> None:
    from rank1 import plot as tensor_plot
    from sphmaj import plot

    ax, (result, subject) = figure.add_subplot(), answer
    if isinstance(result, sphmaj.MDSSolution):
        plot.mds(result, ax=ax)
    elif isinstance(result, Decomposition):
        ax.remove()
        panels = figure.subplots(len(result.distinct_factors), squeeze=False)[:, 0]
        for mode, (panel, factor) in enumerate(
            zip(panels, result.distinct_factors, strict=True), 1
        ):
            lines = panel.plot(np.abs(factor) if np.iscomplexobj(factor) else factor, ".-")
            panel.set(xlabel="index", ylabel=f"mode {mode}")
        labels = [f"{weight:.4g}" for weight in result.weights[:_MOST_NAMED]]
        figure.legend(lines[:_MOST_NAMED], labels, title="weight", loc="outside right upper")
    elif isinstance(result, sphmaj.Solution):
        if subject.dim in (2, 3):
            plot.polynomial(subject, radius=radius, ax=ax)
        else:
            ax.stem(result.x)
            ax.set(xlabel="variable", ylabel="x")
    else:
        vector = result.vectors if isinstance(result, rank1.Spectrum) else result.vector
        is_real_form = subject is not None and vector is not None and np.isrealobj(vector)
        if is_real_form and vector.shape[-1] in (2, 3):
            tensor_plot.form(subject, ax=ax)
        elif isinstance(result, rank1.Spectrum):
            tensor_plot.spectrum(result, ax=ax)
        else:
            tensor_plot.factors(result, ax=ax)

"""The picture that ``--plot`` saves."""

import importlib.util

import numpy as np

import rank1
import sphmaj
from rank1.cli.commands import Answer, Decomposition
from rank1.io.files import replacing
from rank1.io.saving import suffix

_MOST_NAMED = 10  # terms in a legend; then the colours repeat


def check_picture_name(path: str) -> None:
    if not path.lower().endswith((".png", ".svg", ".pdf")):
        raise ValueError(f"--plot must end in .png, .svg or .pdf; got {path}")
    if importlib.util.find_spec("matplotlib") is None:
        raise ValueError("--plot needs matplotlib; install rank1's plot extra")


def save_picture(path: str, answer: Answer, radius: float) -> None:
    from matplotlib.figure import Figure

    from rank1 import plot as tensor_plot
    from sphmaj import plot

    figure = Figure(figsize=(8, 5), layout="constrained")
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
    with replacing(path) as stream:
        figure.savefig(stream, format=suffix(path)[1:], dpi=130)

"""The picture that ``--plot`` saves."""

import importlib.util

import numpy as np

import rank1
import sphmaj
from rank1.cli.commands import Answer
from rank1.io.files import replacing
from rank1.io.saving import suffix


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

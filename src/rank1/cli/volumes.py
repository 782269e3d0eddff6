"""``rank1 peaks``: from an image of spherical harmonics to one of peaks."""

import math
import sys
from argparse import Namespace
from collections import Counter
from typing import NamedTuple

import numpy as np

from rank1.batch.harmonics import harmonic_question
from rank1.batch.running import solved_chunks
from rank1.io.nifti import Volumes, flat
from rank1.tensors.harmonics import BASES
from sphmaj.core.calls import check_size, controls, read_options
from sphmaj.core.numerics import Array

_COUNTED = "masked", "zero", "not_finite", "stalled", "converged"


class PeakImage(NamedTuple):
    source: Volumes
    peaks: Array  # (x, y, z, 3 for each peak), as MRtrix's sh2peaks writes them
    summary: dict[str, int]


def check_arguments(args: Namespace) -> None:
    if args.basis is None:
        raise ValueError(
            f"a file does not tell its basis; pass --basis as one of {', '.join(BASES)} "
            "(MRtrix3 writes the first, and dipy by default the last)"
        )
    if not (args.output or "").lower().endswith((".nii", ".nii.gz")):
        raise ValueError("--output must name a file that ends in .nii or .nii.gz")


def find_peaks(args: Namespace) -> PeakImage:
    """Voxels pass through in chunks, so only the two images are held."""
    source, n_jobs = Volumes(args.file), read_options(n_jobs=args.jobs).n_jobs
    asked = args.basis, args.count, args.threshold
    harmonic_question(args.file, np.zeros(source.count), *asked)  # refuses before the long read
    voxels = math.prod(source.shape)
    check_size("the peaks", 3 * args.count * voxels, "ask for a lower --count")
    mask = source.read_mask(args.mask) if args.mask else None
    question, stack = harmonic_question(args.file, source.read(mask), *asked)
    places = np.arange(voxels) if mask is None else np.flatnonzero(flat(mask))

    peaks = np.full((voxels, 3 * args.count), np.nan, np.float32, order="F")
    filled = np.asarray(stack.array.any(axis=1))
    tally = Counter({"masked": voxels - len(places), "zero": int((~filled).sum())})
    proved = found = 0
    with controls(progress=sys.stderr.isatty()):
        for rows, solved in solved_chunks(question, stack, None, filled, n_jobs):
            vectors = (solved.values[..., None] * solved.vectors).reshape(len(rows), -1)
            peaks[places[rows], : vectors.shape[1]] = vectors
            tally.update(solved.status.tolist())
            proved += int(solved.proved.sum())
            found += int(np.isfinite(solved.values).sum())
    summary = {
        "voxels": voxels,
        **{name: tally[name] for name in _COUNTED},
        "proved": proved,
        "peaks": found,
    }
    return PeakImage(source, peaks.reshape((*source.shape, -1), order="F"), summary)

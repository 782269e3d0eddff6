"""Peaks of real fibre distributions: against MRtrix's sh2peaks if it is on the path, and spectra."""

import resource
import shutil
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path
from unittest import mock

import nibabel
import numpy as np
from common import report, require, timed
from dipy.core.gradients import gradient_table
from dipy.data import get_fnames
from dipy.io.gradients import read_bvals_bvecs
from dipy.reconst.csdeconv import ConstrainedSphericalDeconvModel, auto_response_ssst
from threadpoolctl import threadpool_limits

import rank1
from rank1.batch import running

COPIES = 40  # of the 1,000 voxels, so that starting a program does not count
COMMAND = [sys.executable, "-m", "rank1", "peaks", "--basis", "tournier07"]


def fibre_distributions():
    """dipy's small_64D, deconvolved at order 8, in MRtrix's basis and precision."""
    image, *files = get_fnames(name="small_64D")
    strengths, directions = read_bvals_bvecs(*files)
    gradients, data = gradient_table(strengths, bvecs=directions), nibabel.load(image).get_fdata()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        response, _ = auto_response_ssst(gradients, data, roi_radii=10, fa_thr=0.7)
        fit = ConstrainedSphericalDeconvModel(gradients, response, sh_order_max=8).fit(data)
    tensors = [
        rank1.SymmetricTensor.from_harmonics(row, basis="descoteaux07_legacy")
        for row in fit.shm_coeff.reshape(-1, 45)
    ]
    return np.array([tensor.to_harmonics(basis="tournier07") for tensor in tensors], np.float32)


def three_peaks(coefficients, **options):
    return rank1.batch.peaks(coefficients, basis="tournier07", count=3, threshold=0.01, **options)


def missed(heights, result):
    """The voxels with one of these three heights above 1% of the top, and above ours in its place."""
    ours = np.nan_to_num(result.peak_values)
    with np.errstate(invalid="ignore"):
        return (
            ((heights > 0.01 * ours[:, :1]) & (heights > ours + 1e-5 * ours[:, :1]))
            .any(axis=1)
            .sum()
        )


def against_mrtrix(voxels, folder):
    stack, image = np.tile(voxels, (COPIES, 1)), folder / "fod.nii"
    nibabel.Nifti1Image(stack.reshape(COPIES, 100, 10, 45), np.eye(4)).to_filename(image)
    for cores in (1, 2):
        command = [
            "sh2peaks",
            "-quiet",
            "-force",
            "-num",
            "3",
            "-nthreads",
            str(cores),
            image,
            folder / "peer.nii",
        ]
        peer, _ = timed(lambda command=command: subprocess.run(command, check=True), 1)
        with threadpool_limits(1):
            ours, _ = timed(lambda cores=cores: three_peaks(stack, n_jobs=cores))
        note = f"{1e6 * ours / len(stack):.0f} µs a voxel against {1e6 * peer / len(stack):.0f}"
        report(
            f"three peaks on {cores} cores: speed over sh2peaks", peer / ours, at_least=5, note=note
        )
        if cores == 1:
            with threadpool_limits(1), mock.patch.object(running, "COMPILE_FROM", np.inf):
                plain, _ = timed(lambda: three_peaks(stack), 1)
            note = f"{1e6 * plain / len(stack):.0f} µs a voxel; the compiled loops gain {plain / ours:.1f}×"
            report("the same without Numba", peer / plain, at_least=1, note=note)
    arrows = nibabel.load(folder / "peer.nii").get_fdata()[0].reshape(-1, 3, 3)
    heights, result = np.linalg.norm(arrows, axis=2), three_peaks(voxels)
    for row, coefficients, own in zip(heights, voxels, np.nan_to_num(arrows), strict=True):
        # It also lists maxima below zero, whose sign the length of an arrow does not show.
        row *= np.sign(rank1.SymmetricTensor.from_harmonics(coefficients, basis="tournier07")(own))
    require(np.median(np.abs(heights[:, 0] / result.value - 1)) < 1e-5, "the bases differ")
    report("voxels in which sh2peaks has a peak that we miss", missed(heights, result), at_most=0)


def against_spectra(voxels):
    heights = np.full((len(voxels), 3), np.nan)
    for row, coefficients in zip(heights, voxels, strict=True):
        spectrum = rank1.eigenpairs(
            rank1.SymmetricTensor.from_harmonics(coefficients, basis="tournier07")
        )
        maxima = spectrum.values[np.array(spectrum.types) == "maximum"][:3]
        row[: len(maxima)] = maxima
    result = three_peaks(voxels)
    report(
        "of 1,000 voxels, with a maximum of eigenpairs missed", missed(heights, result), at_most=1
    )
    report("% of those voxels proved", 100 * result.proved.mean(), at_least=99)


def whole_volume(voxels, folder):
    """A brain's share of the voxels is filled, and the rest is zero."""
    shape = (145, 174, 145)
    inside = (
        sum(np.linspace(-1.3, 1.3, n).reshape(-1, *[1] * (2 - i)) ** 2 for i, n in enumerate(shape))
        < 1
    )
    volume = np.zeros((*shape, 45), np.float32, order="F")
    volume[inside] = np.resize(voxels, (inside.sum(), 45))
    nibabel.Nifti1Image(volume, np.eye(4)).to_filename(folder / "whole.nii.gz")
    size = volume.nbytes
    del volume
    command = [*COMMAND, folder / "whole.nii.gz", "--output", folder / "peaks.nii.gz"]
    seconds, _ = timed(lambda: subprocess.run(command, check=True, capture_output=True), 1)
    peak = 1024 * resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
    note = f"{seconds:.0f} s for {inside.sum():,} voxels; the image has {size / 1e6:.0f} MB"
    report("145×174×145×45: resident MB beyond the image", (peak - size) / 1e6, note=note)


if __name__ == "__main__":
    voxels = fibre_distributions()
    with tempfile.TemporaryDirectory() as name:
        if shutil.which("sh2peaks"):
            against_mrtrix(voxels, Path(name))
        against_spectra(voxels)
        whole_volume(voxels, Path(name))

"""Spherical harmonics and their peaks, against dipy and against whole spectra."""

import gzip
import json

import nibabel
import numpy as np
import pytest
from dipy.core.sphere import Sphere
from dipy.reconst.shm import sh_to_sf
from hypothesis import given
from numpy.testing import assert_allclose, assert_array_equal
from references import orthogonal, seeds, sphere

import rank1
import rank1.plot
from rank1 import SymmetricTensor, batch
from rank1.cli import main
from rank1.tensors.harmonics import BASES

pytestmark = pytest.mark.heavy

pytestmark = pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")


def by_dipy(coefficients, order, basis, points):
    name, legacy = basis.removesuffix("_legacy"), basis.endswith("legacy")
    return sh_to_sf(
        coefficients, Sphere(xyz=points), sh_order_max=order, basis_type=name, legacy=legacy
    )


def fibres(weights, columns, order=8):
    return SymmetricTensor.from_factors(weights, columns, order).to_harmonics(basis="tournier07")


@pytest.mark.parametrize("basis", BASES)
@pytest.mark.parametrize("order", [2, 8, 16])
def test_harmonics_against_dipy(order, basis):
    coefficients = np.random.default_rng(0).standard_normal((order + 1) * (order + 2) // 2)
    tensor, points = SymmetricTensor.from_harmonics(coefficients, basis=basis), sphere(3000, 3)
    sampled = by_dipy(coefficients, order, basis, points)
    assert_allclose(tensor(points), sampled, atol=1e-10)
    assert_allclose(tensor.to_harmonics(basis=basis), coefficients, atol=1e-10)
    result = batch.peaks(coefficients, basis=basis, count=1)
    assert result.proved and result.bound >= result.value >= sampled.max()
    assert_allclose(by_dipy(coefficients, order, basis, result.peak_vectors), result.peak_values)


def test_the_highest_order():
    result = batch.peaks(fibres([1, 0.7, 0.4], orthogonal(3), 24), basis="tournier07")
    assert_allclose(result.peak_values, [1, 0.7, 0.4])
    assert result.proved


@pytest.mark.parametrize("order", [4, 6, 8])
def test_every_maximum_of_the_whole_spectrum(order):
    stack = np.random.default_rng(order).standard_normal((6, (order + 1) * (order + 2) // 2))
    result = batch.peaks(stack, basis="descoteaux07", count=40, threshold=0)
    three = batch.peaks(stack, basis="descoteaux07", count=3, threshold=0.6)
    for coefficients, found, few in zip(stack, result.peak_values, three.peak_values, strict=True):
        spectrum = rank1.eigenpairs(
            SymmetricTensor.from_harmonics(coefficients, basis="descoteaux07")
        )
        maxima = spectrum.values[np.array(spectrum.types) == "maximum"]
        assert_allclose(found[~np.isnan(found)], maxima[maxima > 0])
        assert_allclose(few[~np.isnan(few)], maxima[maxima > 0.6 * maxima[0]][:3])


@given(seeds)
def test_a_shoulder_that_is_barely_a_peak(seed):
    # Along the great circle through both fibres, the lower one's peak is about to vanish.
    turn, angle, circle = orthogonal(3, seed), 0.925, np.linspace(-0.3, 1.3, 20001)
    along = np.cos(circle) ** 8 + 0.5 * np.cos(circle - angle) ** 8
    maxima = along[1:-1][(along[1:-1] > along[2:]) & (along[1:-1] > along[:-2])]
    assert len(maxima) == 2
    columns = turn[:, :2] @ [[1, np.cos(angle)], [0, np.sin(angle)]]
    result = batch.peaks(fibres([1, 0.5], columns), basis="tournier07")
    assert_allclose(result.peak_values, [*maxima, np.nan], atol=1e-7)


@pytest.mark.parametrize("dtype", [float, np.float32])
def test_one_fibre_with_rings_of_ripples(dtype):
    axis = orthogonal(3)[:1]
    delta = by_dipy(np.eye(45), 8, "tournier07", axis)[:, 0].astype(dtype)
    result = batch.peaks(delta, basis="tournier07", threshold=0.3)
    assert_allclose(result.peak_values, [45 / (4 * np.pi), np.nan, np.nan], rtol=1e-6)
    assert abs(result.vector @ axis[0]) == pytest.approx(1)
    assert result.proved and batch.peaks(-delta, basis="tournier07").proved


def test_voxels_mark_themselves():
    volume = np.tile(fibres([2, 1], np.eye(3)[:, :2]), (2, 3, 1))
    volume[0, 0], volume[0, 1, 7], volume[1, 2] = 0, np.nan, np.eye(45)[0]
    mask, before = np.array([[1, 1, 0], [1, 255, 1]]), volume.copy()
    result = batch.peaks(volume, basis="tournier07", mask=mask)
    assert result.status.tolist() == [["zero", "not_finite", "masked"], ["converged"] * 3]
    assert np.isnan(result.peak_values[0]).all() and np.isnan(result.peak_vectors[0]).all()
    assert_allclose(
        result.peak_values[1, 1:], [[2, 1, np.nan], [(4 * np.pi) ** -0.5, np.nan, np.nan]]
    )
    assert_allclose(result.peak_vectors[1, 0, :2], np.eye(3)[:2], atol=1e-12)
    assert result.proved.tolist() == [[True, False, False], [True] * 3]
    assert_array_equal(volume, before)
    assert len(rank1.plot.peaks(result).collections[0].get_segments()) == 5
    assert batch.peaks(volume, basis="tournier07", mask=0 * mask).peak_vectors.shape == (2, 3, 3, 3)


@pytest.mark.parametrize(
    ("count", "options", "message"),
    [
        (44, {}, "44 coefficients.*6, 15, 28, 45"),
        (45, {"basis": "mrtrix"}, "basis must be one of 'tournier07'"),
        (45, {"threshold": 10}, "from 0 to 1"),
        (45, {"count": 0}, "count must be at least 1"),
        (45, {"count": 10**9}, "lower count"),
        (45, {"mask": [1, 0, 1]}, r"mask has shape \(3,\)"),
    ],
)
def test_bad_input(count, options, message):
    with pytest.raises(ValueError, match=message):
        batch.peaks(np.ones((2, count)), **{"basis": "tournier07"} | options)


def test_only_even_forms_in_three_variables_have_harmonics():
    with pytest.raises(ValueError, match="dimension 3 and even order"):
        rank1.symmetrize(np.ones((3, 3, 3))).to_harmonics(basis="tournier07")


AFFINE = np.array([[0, -2, 0, 20], [-2, 0, 0, 5], [0, 0, 2.5, -7], [0, 0, 0, 1]])
PEAKS = ["peaks", "fod.nii.gz", "--basis", "tournier07", "--output", "out.nii.gz"]


@pytest.fixture
def volume(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    crossings = [fibres([2, 1], orthogonal(3, seed)[:, :2], 4) for seed in range(24)]
    volume = np.array(crossings, np.float32).reshape(2, 3, 4, 15)
    volume[0, 1, 2], volume[1, 0, 3, 4] = 0, np.nan
    image = nibabel.Nifti1Image(volume, AFFINE)
    image.set_qform(AFFINE, "scanner")
    image.to_filename("fod.nii.gz")
    return volume


def test_the_command_writes_the_layout_of_sh2peaks(volume, capsys):
    mask = np.arange(24).reshape(2, 3, 4) % 5 > 0
    # The same voxels, stored with the first axis reversed.
    reversal = [[0, -1], [1, 1], [2, 1]]
    nibabel.Nifti1Image(mask.astype("u1"), AFFINE).as_reoriented(reversal).to_filename("mask.nii")
    assert main([*PEAKS, "--mask", "mask.nii", "--json", "--plot", "slice.png"]) == 0
    counts = json.loads(capsys.readouterr().out)
    assert [counts[name] for name in ("masked", "zero", "proved", "peaks")] == [5, 1, 18, 36]
    image, result = nibabel.load("out.nii.gz"), batch.peaks(volume, basis="tournier07", mask=mask)
    wanted = (result.peak_values[..., None] * result.peak_vectors).reshape(2, 3, 4, 9)
    assert_allclose(image.get_fdata(), wanted, atol=1e-6)
    assert_array_equal(image.affine, AFFINE)
    assert (image.header["qform_code"], image.header["sform_code"]) == (1, 2)


@pytest.mark.parametrize("kind", ["scaled", "big-endian", "five axes", "NIfTI-2"])
def test_images_as_other_programs_save_them(volume, kind):
    volume = np.nan_to_num(volume)
    image = (nibabel.Nifti2Image if kind == "NIfTI-2" else nibabel.Nifti1Image)(
        volume[:, :, :, None] if kind == "five axes" else volume,
        AFFINE,
        nibabel.Nifti1Header(endianness=">") if kind == "big-endian" else None,
    )
    image.set_data_dtype("i2" if kind == "scaled" else "f4")
    image.to_filename("fod.nii.gz")
    assert main(PEAKS) == 0
    heights = np.linalg.norm(nibabel.load("out.nii.gz").get_fdata().reshape(24, 3, 3), axis=2)
    assert_allclose(heights[-1], [2, 1, np.nan], atol=1e-3)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (PEAKS[:2] + PEAKS[4:], "pass --basis as one of tournier07"),
        (PEAKS[:4], "--output must name a file"),
        (["peaks", "short.nii", *PEAKS[2:]], "short.nii has 14 coefficients"),
        (["peaks", "cut.nii.gz", *PEAKS[2:]], "cut.nii.gz is damaged"),
        (["peaks", "text.nii", *PEAKS[2:]], "text.nii is no NIfTI image"),
        (["peaks", "absent.nii", *PEAKS[2:]], "No such file"),
        ([*PEAKS, "--mask", "short.nii"], "a mask has three axes"),
        ([*PEAKS, "--mask", "moved.nii"], "another affine"),
        ([*PEAKS[:-1], "fod.nii.gz"], "is an input file"),
    ],
)
def test_bad_input_gets_one_line_and_no_file(volume, tmp_path, capsys, arguments, message):
    nibabel.Nifti1Image(volume[..., 1:], AFFINE).to_filename("short.nii")
    nibabel.Nifti1Image(volume[..., 0], AFFINE + np.eye(4, k=3)).to_filename("moved.nii")
    (tmp_path / "text.nii").write_text("no image")
    whole = gzip.decompress((tmp_path / "fod.nii.gz").read_bytes())
    (tmp_path / "cut.nii.gz").write_bytes(gzip.compress(whole[:-100]))
    before = sorted(tmp_path.iterdir())
    assert main(arguments) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
    assert sorted(tmp_path.iterdir()) == before

"""NIfTI images, through nibabel (the ``io`` extra)."""

import gzip
import math
import os
from contextlib import nullcontext
from typing import IO, Any

import numpy as np

from rank1.io.files import PathLike, damage_reported, replacing
from sphmaj.core.numerics import Array

MAX_VALUES = 4_000_000_000
_SAME_PLACE = 1e-2  # of a voxel's size, between two affines


def _opened(path: PathLike) -> Any:
    try:
        import nibabel
    except ImportError:
        raise ValueError("NIfTI images need nibabel; install rank1's io extra") from None
    os.stat(path)  # for the usual message
    try:
        image = nibabel.load(path, keep_file_open=True, mmap=False)
    except Exception:
        image = None
    if not isinstance(image, nibabel.Nifti1Pair):
        raise ValueError(f"{os.fspath(path)} is no NIfTI image (.nii or .nii.gz), or it is damaged")
    if image.get_data_dtype().kind not in "iuf":
        raise ValueError(f"{os.fspath(path)} must hold real numbers, not {image.get_data_dtype()}")
    if math.prod(image.shape) > MAX_VALUES:
        raise ValueError(
            f"{os.fspath(path)} has more than {MAX_VALUES:,} values, which is the limit"
        )
    return image


class Volumes:
    """An image with several values for each voxel. Only its header is read at first."""

    def __init__(self, path: PathLike) -> None:
        self.path, self.image = os.fspath(path), _opened(path)
        self.shape, later = self.image.shape[:3], self.image.shape[3:]
        self.count = math.prod(later)
        if self.count != max(later, default=1):
            raise ValueError(f"{self.path} has the shape {self.image.shape}; it needs four axes")

    def read(self, mask: Array | None) -> Array:
        """A row for each voxel, in the order of `flat`. One volume is read at a time."""
        proxy = self.image.dataobj.reshape((*self.shape, self.count))
        is_plain = proxy.slope == 1 and proxy.inter == 0
        dtype = np.result_type(proxy.dtype, np.float32) if is_plain else float
        chosen = slice(None) if mask is None else flat(mask)
        columns = np.empty(
            (self.count, math.prod(self.shape) if mask is None else mask.sum()), dtype
        )
        for volume, column in enumerate(columns):
            column[:] = flat(_values(self.path, proxy, (..., volume)))[chosen]
        return columns.T

    def read_mask(self, path: PathLike) -> Array:
        """On this image's grid, though it may be stored with its axes flipped or exchanged."""
        from nibabel import orientations

        name, mask = os.fspath(path), _opened(path)
        values = _values(name, mask.dataobj, ...)
        if values.ndim < 3 or values.size != math.prod(values.shape[:3]):
            raise ValueError(f"{name} has the shape {values.shape}; a mask has three axes")
        own, wanted = (orientations.io_orientation(image.affine) for image in (mask, self.image))
        turn = orientations.ornt_transform(own, wanted)
        affine = mask.affine @ orientations.inv_ornt_aff(turn, values.shape[:3])
        values = orientations.apply_orientation(values.reshape(values.shape[:3]), turn)
        if values.shape != self.shape:
            raise ValueError(f"{name} has {values.shape} voxels, but {self.path} has {self.shape}")
        size = np.abs(self.image.affine[:3, :3]).max()
        if np.abs(affine - self.image.affine).max() > _SAME_PLACE * size:
            raise ValueError(
                f"{name} has another affine than {self.path}; resample it to that grid"
            )
        return np.nan_to_num(values) != 0

    def write_like(self, path: PathLike, volumes: Array) -> None:
        """With this image's place in space. The file appears whole or not at all."""
        import nibabel

        given = self.image.header
        kind = (
            nibabel.Nifti2Image if isinstance(given, nibabel.Nifti2Header) else nibabel.Nifti1Image
        )
        image = kind(volumes, self.image.affine)
        image.header.set_xyzt_units(given.get_xyzt_units()[0])
        for form in ("qform", "sform"):
            getattr(image, f"set_{form}")(*getattr(given, f"get_{form}")(coded=True))
        compress = os.fspath(path).lower().endswith(".gz")
        with replacing(path) as raw:
            stream: IO[bytes] | gzip.GzipFile
            with (
                gzip.GzipFile("", "wb", 1, raw, mtime=0) if compress else nullcontext(raw) as stream
            ):
                image.to_stream(stream)


def flat(volume: Array) -> Array:
    """In the file's order, the first index fastest."""
    return volume.ravel(order="F")


def _values(name: str, proxy: Any, index: Any) -> Array:
    try:
        with damage_reported("NIfTI"):
            return np.asarray(proxy[index])
    except ValueError as error:
        raise ValueError(f"{name} is damaged or cut short ({error})") from error

"""The command line's grammar."""

import argparse
from collections.abc import Sequence
from typing import NoReturn

import rank1
from rank1.io.loading import LAYOUTS
from rank1.tensors.harmonics import BASES
from rank1.tensors.kurtosis import CONVENTIONS


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise ValueError(f"{message}; see '{self.prog} --help'")


def _shape(text: str) -> tuple[int, ...]:
    return tuple(map(int, text.replace("x", ",").split(",")))


def _add_common(parser: argparse.ArgumentParser, proves: bool) -> None:
    group = parser.add_argument_group("solver")
    group.add_argument("--starts", type=int, help="the number of starts (default: adaptive)")
    group.add_argument("--seed", type=int, default=0)
    if proves:
        group.add_argument(
            "--certify",
            action=argparse.BooleanOptionalAction,
            help="prove up to the size limit, or not at all (default: when it is cheap)",
        )
    group.add_argument(
        "--max-time", type=float, metavar="SECONDS", help="then give the best so far"
    )
    group = parser.add_argument_group("output")
    group.add_argument("--json", action="store_true", help="print one JSON object")
    group.add_argument(
        "--output",
        metavar="FILE",
        help="save as .json, .csv, .npy or .npz; approx and decompose also as .mat, .tns or .ttb",
    )
    group.add_argument("--plot", metavar="FILE", help="save a picture as .png, .svg or .pdf")


def _add_reading(parser: argparse.ArgumentParser, tensor: bool) -> None:
    group = parser.add_argument_group("reading a file")
    group.add_argument("--variable", help="the array or sheet, if there are several")
    group.add_argument("--decimal", choices=".,", metavar="MARK", help="the decimal mark, . or ,")
    group.add_argument("--encoding", help="if not UTF-8, UTF-16 or Windows-1252")
    if not tensor:
        return
    kind = group.add_mutually_exclusive_group()
    kind.add_argument(
        "--symmetric",
        action="store_const",
        const=True,
        help="a row stands for all its permutations",
    )
    kind.add_argument(
        "--general", action="store_const", const=False, dest="symmetric", help="a row is one entry"
    )
    group.add_argument(
        "--shape", type=_shape, metavar="N,N,…", help="if the largest indices do not tell it"
    )
    group.add_argument("--layout", choices=LAYOUTS, help="how to read an ambiguous table or matrix")
    group.add_argument(
        "--duplicates", choices=("sum", "once"), help="whether rows for one entry add up"
    )
    group.add_argument("--convention", choices=CONVENTIONS, help="the order of 15 kurtosis entries")


def _add_peaks(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="a NIfTI image, .nii or .nii.gz")
    parser.add_argument("--basis", choices=BASES, help="required; MRtrix3 writes tournier07")
    parser.add_argument(
        "--output", metavar="FILE", help="required; laid out as by MRtrix's sh2peaks"
    )
    parser.add_argument(
        "--count", type=int, default=3, help="the most peaks of a voxel (default: 3)"
    )
    parser.add_argument(
        "--threshold",
        type=float,
        default=0.1,
        help="the least share of the highest peak (default: 0.1)",
    )
    parser.add_argument(
        "--mask", metavar="FILE", help="an image that is 0 where voxels are skipped"
    )
    parser.add_argument("--jobs", type=int, help="the number of workers, or -1 for all cores")
    parser.add_argument("--json", action="store_true", help="print the counts as one JSON object")
    parser.add_argument(
        "--plot", metavar="FILE", help="save the middle slice as .png, .svg or .pdf"
    )


def parse_arguments(arguments: Sequence[str]) -> argparse.Namespace:
    parser = _Parser(prog="rank1", description=rank1.__doc__)
    parser.add_argument("--version", action="version", version=f"rank1 {rank1.__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, summary: str) -> argparse.ArgumentParser:
        return commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)

    approx = command("approx", "the best rank-1 approximation of a tensor")
    decompose = command("decompose", "a sum of rank-1 terms that fits a tensor")
    decompose.add_argument(
        "--rank", type=int, help="the number of terms (default: as the tensor shows)"
    )
    eig = command("eig", "the real eigenpairs of a tensor")
    for sub in (approx, decompose, eig):
        sub.add_argument("file", metavar="FILE")
        sub.add_argument(
            "--field",
            choices=("real", "complex"),
            help="where the vectors lie (default: where the entries do)",
        )
    eig.add_argument("--which", choices=("all", "largest", "smallest"), default="all")
    eig.add_argument("--kind", type=str.lower, choices=("z", "h"), default="z")
    eig.add_argument("--mode", type=int, help="the free mode, from 0, if it is not symmetric")
    eig.add_argument("--metric", metavar="FILE", help="a positive definite matrix or tensor")
    for name in ("minimize", "maximize"):
        sub = command(name, f"the global {name[:3]}imum of a polynomial on the sphere")
        sub.add_argument(
            "file",
            metavar="POLYNOMIAL",
            help="such as '3x^2 y - y^3', or a file with that or a tensor",
        )
        sub.add_argument("--radius", type=float, default=1.0)
    mds = command("mds", "points whose squared distances fit a table of dissimilarities")
    mds.add_argument("file", metavar="FILE")
    mds.add_argument("--dim", type=int, default=2)
    mds.add_argument("--squared", action="store_true", help="the table holds squares already")
    mds.add_argument("--weights", metavar="FILE", help="a table of weights")
    for sub in commands.choices.values():
        _add_reading(sub, tensor=sub is not mds)
        _add_common(sub, proves=sub is not decompose)
    _add_peaks(command("peaks", "the peaks of an image of spherical harmonics"))

    # argparse takes -x^2 for an option, unless it has a space in it.
    polynomial = bool(arguments) and arguments[0] in ("minimize", "maximize")
    spaced = [
        f"{a} " if polynomial and a[:1] == "-" and a[:2] != "--" and a != "-h" else a
        for a in arguments
    ]
    return parser.parse_args(spaced)

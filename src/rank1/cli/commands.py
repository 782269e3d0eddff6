"""What each command reads, and what it then computes."""

import os
import re
import sys
from argparse import Namespace
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

import rank1
import sphmaj
from rank1.approximation.result import as_cp_tensor
from rank1.io.files import opened
from rank1.io.loading import read_content, read_options, tensor_of
from rank1.io.text.polynomials import is_polynomial_text, without_comments
from rank1.tensors.convert import cp_arrays, real_symmetric
from sphmaj.core.numerics import Array


class Answer(NamedTuple):
    result: Any
    subject: Any = None  # the tensor or polynomial


Solve = Callable[[], Answer]


@dataclass(frozen=True)
class Decomposition:
    """The result of `rank1.decompose`, with its attributes as fields."""

    weights: Array
    factors: tuple[Array, ...]
    relative_error: float
    error_bound: float | None
    status: str
    converged: bool

    @property
    def distinct_factors(self) -> tuple[Array, ...]:
        is_symmetric = all(np.array_equal(own, self.factors[0]) for own in self.factors)
        return self.factors[:1] if is_symmetric else self.factors

    def to_cp(self) -> Any:
        return as_cp_tensor(self.weights, [factor.T for factor in self.factors])


def _solver_options(args: Namespace) -> dict[str, Any]:
    certify = "auto" if args.certify is None else args.certify
    return {"starts": args.starts, "certify": certify} | _run_options(args)


def _run_options(args: Namespace) -> dict[str, Any]:
    return {"seed": args.seed, "max_time": args.max_time, "progress": sys.stderr.isatty()}


def _reading(args: Namespace) -> dict[str, Any]:
    return {"decimal": args.decimal, "encoding": args.encoding}


def _file_options(args: Namespace) -> dict[str, Any]:
    names = ("symmetric", "variable", "shape", "layout", "convention", "duplicates")
    return {name: getattr(args, name) for name in names} | _reading(args)


def _tensor(args: Namespace) -> Any:
    return rank1.load(args.file, **_file_options(args))


def _polynomial(args: Namespace) -> sphmaj.Polynomial:
    # A bare word is a polynomial even if some file has that name.
    if not (re.search(r"[./]", args.file) and os.path.exists(args.file)):
        if re.search(r"\w\.[a-zA-Z]{2,}$", args.file):
            raise FileNotFoundError(2, "No such file or directory", args.file)
        return sphmaj.Polynomial.parse(args.file)
    options = read_options(**_file_options(args))
    with opened(args.file) as stream:  # once only, since it may be a pipe
        content = read_content(stream, options)
        if isinstance(content, str) and is_polynomial_text(content):
            return sphmaj.Polynomial.parse(without_comments(content))
        tensor = tensor_of(content, args.file, options)
    storage = real_symmetric("the tensor", tensor)
    if storage.source is None or storage.source.summands > 1:
        args.certify = False  # the polynomial does not know the errors of entries that were formed
    return rank1.SymmetricTensor(storage).to_polynomial()


def approx(args: Namespace) -> Solve:
    tensor = _tensor(args)
    options = {"symmetric": args.symmetric, "field": args.field} | _solver_options(args)
    return lambda: Answer(rank1.best_rank1(tensor, **options), tensor)


def decompose(args: Namespace) -> Solve:
    tensor = _tensor(args)
    problem = {"symmetric": args.symmetric, "field": args.field, "starts": args.starts}

    def solve() -> Answer:
        cp = rank1.decompose(tensor, args.rank, **problem, **_run_options(args))
        weights, factors = cp_arrays("the fit", *cp)
        reported = (cp.relative_error, cp.error_bound, cp.status, cp.converged)
        return Answer(Decomposition(weights.real, tuple(factors), *reported), tensor)

    return solve


def eig(args: Namespace) -> Solve:
    tensor, metric = _tensor(args), None
    if args.metric:
        metric = rank1.load(args.metric, symmetric=True, **_reading(args))
    options = {"kind": args.kind, "metric": metric}
    subject = tensor if args.kind == "z" and metric is None and args.mode is None else None
    if args.which == "all":
        if args.starts is not None or args.certify is not None:
            raise ValueError("--starts and --certify apply only with --which largest or smallest")
        options |= {"field": args.field or "real", "mode": args.mode} | _run_options(args)
        return lambda: Answer(rank1.eigenpairs(tensor, **options), subject)
    if args.mode is not None:
        raise ValueError("--mode applies only with --which all")
    if args.field == "complex":
        raise ValueError("complex eigenvalues have no order; use --which all with --field complex")
    options |= _solver_options(args)
    return lambda: Answer(rank1.extreme_eigenpair(tensor, args.which, **options), subject)


def optimize(args: Namespace) -> Solve:
    asked, p = args.certify, _polynomial(args)
    search = sphmaj.minimize if args.command == "minimize" else sphmaj.maximize

    def solve() -> Answer:
        result = search(p, radius=args.radius, **_solver_options(args))
        if args.certify is not asked:
            advice = "the eig command proves the extremes of a factored tensor"
            result = replace(result, advice=advice)
        return Answer(result, p)

    return solve


def mds(args: Namespace) -> Solve:
    table, weights = rank1.load_table(args.file, variable=args.variable, **_reading(args)), None
    if args.weights:
        given = rank1.load_table(args.weights, **_reading(args))
        weights = given.values
        if table.labels and given.labels and given.labels != table.labels:
            if sorted(given.labels) != sorted(set(table.labels)):
                raise ValueError(f"{args.weights} has other labels than {args.file}")
            order = [given.labels.index(label) for label in table.labels]
            weights = weights[np.ix_(order, order)]
    options = _solver_options(args)
    options.update(labels=table.labels, squared=args.squared)
    return lambda: Answer(sphmaj.squared_mds(table.values, args.dim, weights, **options))


COMMANDS = {
    "approx": approx,
    "decompose": decompose,
    "eig": eig,
    "minimize": optimize,
    "maximize": optimize,
    "mds": mds,
}

"""A result as text, as JSON, and as a file."""

import dataclasses
import decimal
import json
import math
from typing import Any

import numpy as np

import rank1
import sphmaj
from rank1.cli.commands import Answer, Decomposition
from rank1.io.files import replacing
from rank1.io.numpy_files import FORMAT_VERSION
from rank1.io.saving import FORMATS, suffix
from rank1.io.spreadsheet import write_csv
from sphmaj.core.calls import advice_for
from sphmaj.core.numerics import Array

_LARGE_FIELDS = ("witness", "gram")
_MOST_SHOWN = 12
_DUST = 1e-13  # against the largest entry: rounding, which is shown as 0


def as_json(value: object) -> Any:
    """Plain data. NaN and infinity become null, and a complex number {"real": …, "imag": …}."""
    if dataclasses.is_dataclass(value):
        return {name: as_json(v) for name, v in vars(value).items() if name not in _LARGE_FIELDS}
    if isinstance(value, np.ndarray | np.generic):
        return as_json(value.tolist())
    if isinstance(value, list | tuple):
        return [as_json(item) for item in value]
    if isinstance(value, complex):
        return {"real": as_json(value.real), "imag": as_json(value.imag)}
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _numbers(vector: Array) -> str:
    shown = "  ".join(f"{entry:9.6g}" for entry in _without_dust(vector)[:_MOST_SHOWN])
    return shown + (f"  ... ({len(vector)} entries)" if len(vector) > _MOST_SHOWN else "")


def _without_dust(vector: Array) -> Array:
    return np.where(np.abs(vector) < _DUST * np.abs(vector).max(), 0, vector)


def _proof(certificate: sphmaj.Certificate | None) -> str:
    if certificate is None:
        return "not proved (no bound was computed)"
    verdict = "proved" if certificate.proved else "not proved"
    figures = f"bound {certificate.bound:.10g}, gap {certificate.gap:.2g}"
    return f"{verdict} ({figures}, by {certificate.method})"


def _rounded_down(bound: float) -> str:
    return str(decimal.Context(prec=6, rounding=decimal.ROUND_DOWN).create_decimal(bound)).lower()


def _in_flags(advice: str) -> str:
    skipped = advice.replace('certify="auto" or True', "leaving out --no-certify")
    return skipped.replace("certify=True", "--certify")


def _answer_lines(answer: Answer) -> dict[str, str]:
    result = answer.result
    if isinstance(result, rank1.Spectrum):
        verdict = "yes" if result.complete else "not shown"
        counts = f"{result.regular} regular solutions of {result.paths}"
        return {"eigenpairs": str(len(result)), "complete": f"{verdict} ({counts})"}
    if isinstance(result, sphmaj.MDSSolution):
        return {
            "sstress": f"{result.sstress:.10g}",
            "normalized": f"{result.normalized_sstress:.6g}",
        }
    if isinstance(result, rank1.Rank1Approximation):
        named = {f"factor {i}": factor for i, factor in enumerate(result.factors, 1)}
        named = named if result.vector is None else {"vector": result.vector}
        lines = {name: _numbers(vector).lstrip() for name, vector in named.items()}
        error = f"{result.relative_error:.6g}"
        return {"weight": f"{result.weight:.10g}", **lines, "relative error": error}
    if isinstance(result, Decomposition):
        bound = result.error_bound
        return {
            "rank": str(len(result.weights)),
            "relative error": f"{result.relative_error:.6g}",
            "no fit is below": "not computed" if bound is None else _rounded_down(bound),
        }
    if isinstance(result, rank1.Eigenpair):
        return {"value": f"{result.value:.10g}", "vector": _numbers(result.vectors[0]).lstrip()}
    names = ", ".join(answer.subject.variables[:_MOST_SHOWN])
    return {"value": f"{result.value:.10g}", "variables": names, "x": _numbers(result.x).lstrip()}


def _table(result: object) -> list[str]:
    if isinstance(result, rank1.Spectrum):
        rows = zip(result.values, result.types, result.vectors, strict=True)
        return ["", *(f"{value:16.10g}  {kind:<10}  {_numbers(x)}" for value, kind, x in rows)]
    if isinstance(result, Decomposition):
        lines = [""]
        for term, weight in enumerate(result.weights):
            for mode, factor in enumerate(result.distinct_factors):
                label = "" if mode else f"term {term:<4} {weight:16.10g}"
                lines.append(f"{label:<26}  {_numbers(factor[:, term])}")
        return lines
    if not isinstance(result, sphmaj.MDSSolution):
        return []
    labels = ["".join(c if c.isprintable() else " " for c in str(name)) for name in result.labels]
    width, pairs = max(map(len, labels)), zip(labels, result.points, strict=True)
    return ["", *(f"{label:<{width}}  {_numbers(point)}" for label, point in pairs)]


def as_text(answer: Answer) -> str:
    result = answer.result
    lines = _answer_lines(answer) | {"status": result.status}
    if result.status in ("max_time", "interrupted"):
        lines["status"] += ": the best so far"
    if not isinstance(result, rank1.Spectrum | Decomposition):
        lines["status"] += f" ({result.hits} of {result.starts} starts)"
        lines["global optimum"] = _proof(result.certificate)
        if advice := advice_for(result):
            lines["for a proof"] = _in_flags(advice)
    return "\n".join([f"{name:<15} {text}" for name, text in lines.items()] + _table(result))


def check_output_name(path: str, command: str) -> None:
    allowed = [
        ".json",
        ".csv",
        *(FORMATS if command in ("approx", "decompose") else [".npy", ".npz"]),
    ]
    if suffix(path) not in allowed or (
        path.lower().endswith(".gz") and FORMATS.get(suffix(path)) not in ("frostt", "ttb")
    ):
        raise ValueError(f"--output must end in one of {', '.join(allowed)}; got {path}")


def _rows(answer: Answer) -> tuple[list[str], list[list[Any]], Array]:
    """A header, the rows under it, and the array that a .npy file gets."""
    result = answer.result
    if isinstance(result, sphmaj.MDSSolution):
        front, names, array = [[label] for label in result.labels], ["label"], result.points
    elif isinstance(result, rank1.Spectrum):
        front = [list(pair) for pair in zip(result.values.tolist(), result.types, strict=True)]
        names, array = ["value", "type"], result.vectors
    elif isinstance(result, rank1.Rank1Approximation):
        rows = [
            [result.weight, mode, i, entry]
            for mode, f in enumerate(result.factors, 1)
            for i, entry in enumerate(f.tolist(), 1)
        ]
        return ["weight", "mode", "index", "entry"], rows, np.zeros(0)
    elif isinstance(result, Decomposition):
        rows = [
            [term, weight, mode, i, entry]
            for term, weight in enumerate(result.weights.tolist())
            for mode, f in enumerate(result.factors, 1)
            for i, entry in enumerate(f[:, term].tolist(), 1)
        ]
        return ["term", "weight", "mode", "index", "entry"], rows, np.zeros(0)
    else:
        front, names = [[result.value]], ["value"]
        array = result.vectors[0] if isinstance(result, rank1.Eigenpair) else result.x
    numbered = [f"x{i + 1}" for i in range(array.shape[-1])]
    columns = answer.subject.variables if isinstance(result, sphmaj.Solution) else numbered
    rows = [a + b for a, b in zip(front, np.atleast_2d(array).tolist(), strict=True)]
    return [*names, *columns], rows, array


def save_result(path: str, answer: Answer) -> None:
    result, ending = answer.result, suffix(path)
    if isinstance(result, rank1.Rank1Approximation | Decomposition) and ending in FORMATS:
        rank1.save(path, result.to_cp())
        return
    header, rows, array = _rows(answer)
    with replacing(path) as stream:
        if ending == ".json":
            text = json.dumps({"rank1_format": FORMAT_VERSION} | as_json(result))
            stream.write(text.encode() + b"\n")
        elif ending == ".csv":
            write_csv(stream, [header, *rows])
        elif ending == ".npy":
            np.save(stream, array)
        else:
            arrays = {name: np.asarray(value) for name, value in vars(result).items()}
            plain: dict[str, Any] = {name: a for name, a in arrays.items() if a.dtype != object}
            np.savez(stream, rank1_format=FORMAT_VERSION, **plain)

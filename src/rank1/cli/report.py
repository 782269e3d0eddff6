"""A result as text, as JSON, and as a file."""

import dataclasses
import json
import math
from typing import Any

import numpy as np

import rank1
import sphmaj
from rank1.cli.commands import Answer
from rank1.io.files import replacing
from rank1.io.numpy_files import FORMAT_VERSION
from rank1.io.saving import FORMATS, suffix
from rank1.io.spreadsheet import write_csv
from sphmaj.core.numerics import Array

_LARGE_FIELDS = ("witness", "gram")
_MOST_SHOWN = 12


def as_json(value: Any) -> Any:
    """Plain data. NaN and infinity become null, and a complex number {"real": …, "imag": …}."""
    if dataclasses.is_dataclass(value):
        names = [
            field.name for field in dataclasses.fields(value) if field.name not in _LARGE_FIELDS
        ]
        return {name: as_json(getattr(value, name)) for name in names}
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
    return np.where(np.abs(vector) < 1e-13 * np.abs(vector).max(), 0, vector)


def _proof(certificate: sphmaj.Certificate | None) -> str:
    if certificate is None:
        return "not proved (no bound was computed)"
    verdict = "proved" if certificate.proved else "not proved"
    figures = f"bound {certificate.bound:.10g}, gap {certificate.gap:.2g}"
    return f"{verdict} ({figures}, by {certificate.method})"


def as_text(answer: Answer) -> str:
    result, lines, table = answer.result, list[tuple[str, str]](), []
    if isinstance(result, rank1.Spectrum):
        rows = zip(result.values, result.types, result.vectors, strict=True)
        table = [f"{value:16.10g}  {kind:<10}  {_numbers(vector)}" for value, kind, vector in rows]
        verdict = "yes" if result.complete else "not shown"
        lines += [
            ("eigenpairs", str(len(result))),
            ("complete", f"{verdict} ({result.regular} regular solutions of {result.paths})"),
        ]
    elif isinstance(result, sphmaj.MDSSolution):
        labels = [
            "".join(c if c.isprintable() else " " for c in str(label)) for label in result.labels
        ]
        width = max(map(len, labels))
        table = [
            f"{label:<{width}}  {_numbers(point)}"
            for label, point in zip(labels, result.points, strict=True)
        ]
        lines += [
            ("sstress", f"{result.sstress:.10g}"),
            ("normalized", f"{result.normalized_sstress:.6g}"),
        ]
    elif isinstance(result, rank1.Rank1Approximation):
        named = (
            [("vector", result.vector)]
            if result.vector is not None
            else [(f"factor {i}", f) for i, f in enumerate(result.factors, 1)]
        )
        lines += [
            ("weight", f"{result.weight:.10g}"),
            *((name, _numbers(v).lstrip()) for name, v in named),
        ]
        lines += [("relative error", f"{result.relative_error:.6g}")]
    elif isinstance(result, rank1.Eigenpair):
        lines += [("value", f"{result.value:.10g}"), ("vector", _numbers(result.vector).lstrip())]
    else:
        names = ", ".join(answer.subject.variables[:_MOST_SHOWN])
        lines += [
            ("value", f"{result.value:.10g}"),
            ("variables", names),
            ("x", _numbers(result.x).lstrip()),
        ]
    status = result.status + (
        ": the best so far" if result.status in ("max_time", "interrupted") else ""
    )
    if hasattr(result, "hits"):
        lines += [
            ("status", f"{status} ({result.hits} of {result.starts} starts)"),
            ("global optimum", _proof(result.certificate)),
        ]
    else:
        lines += [("status", status)]
    return "\n".join([f"{name:<15} {text}" for name, text in lines] + [""] * bool(table) + table)


def check_output_name(path: str, command: str) -> None:
    allowed = [".json", ".csv", *(FORMATS if command == "approx" else [".npy", ".npz"])]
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
    else:
        front, names = [[result.value]], ["value"]
        array = result.vector if isinstance(result, rank1.Eigenpair) else result.x
    columns = getattr(answer.subject, "variables", None) or [
        f"x{i + 1}" for i in range(array.shape[-1])
    ]
    return (
        [*names, *columns],
        [a + b for a, b in zip(front, np.atleast_2d(array).tolist(), strict=True)],
        array,
    )


def save_result(path: str, answer: Answer) -> None:
    result, ending = answer.result, suffix(path)
    if isinstance(result, rank1.Rank1Approximation) and ending in FORMATS:
        rank1.save(path, result)
        return
    header, rows, array = _rows(answer)
    with replacing(path) as stream:
        if ending == ".json":
            stream.write(
                json.dumps({"rank1_format": FORMAT_VERSION} | as_json(result)).encode() + b"\n"
            )
        elif ending == ".csv":
            write_csv(stream, [header, *rows])
        elif ending == ".npy":
            np.save(stream, array)
        else:
            fields: dict[str, Any] = {
                name: np.asarray(value) for name, value in vars(result).items()
            }
            np.savez(
                stream,
                rank1_format=FORMAT_VERSION,
                **{k: v for k, v in fields.items() if v.dtype != object},
            )

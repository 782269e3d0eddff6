"""What all results share: a short ``repr``, a search's report, and the convergence warning."""

import dataclasses
import inspect
import warnings
from typing import Literal

import numpy as np

Status = Literal["converged", "max_iterations", "stalled", "max_time", "interrupted", "diverging"]

_EXPLANATIONS = {
    "max_iterations": "the iteration limit was reached",
    "stalled": "steps stopped gaining before the gradient vanished; if that is your own, check it",
    "max_time": "the time limit was reached, so this is the best result so far",
    "interrupted": "the work was interrupted, so this is the best result so far",
}


class ConvergenceWarning(UserWarning):
    """The solver stopped early. The result's ``status`` says why."""


def warn(message: str, category: type[Warning]) -> None:
    """Issue a warning that points at the caller's code, however deep the library's calls are."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] in ("sphmaj", "rank1"):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def warn_unless_converged(status: Status, residual: float) -> None:
    if status != "converged":
        warn(f"{status}: {_EXPLANATIONS[status]} (residual {residual:.2g})", ConvergenceWarning)


def brief(value: object) -> str:
    """One short line for a result's field."""
    if isinstance(value, np.ndarray):
        if value.ndim > 1 or value.size > 12:
            return f"<array of shape {value.shape}>"
        return np.array2string(value, precision=6, separator=", ", max_line_width=80)
    if isinstance(value, tuple):
        line = f"({', '.join(map(brief, value[:30]))})"
        return line if len(line) <= 80 else f"<{len(value)} items>"
    return f"{value:.10g}" if isinstance(value, float) else repr(value)


NOTHING_FURTHER = "nothing in this library can go further"
_SKIPPED = 'no proof was tried; certify="auto" or True tries one'


def goes_further(means: str) -> str:
    return f"certify=True can go further, with {means}"


def advice_for(result: object) -> str:
    """What could be done about a result that is not proved. Empty for any other."""
    fields = vars(result)
    certificate = fields.get("certificate")
    if "certificate" not in fields or (certificate and certificate.proved):
        return ""
    return fields.get("advice") or (NOTHING_FURTHER if certificate else _SKIPPED)


class Result:
    """Base of the frozen result dataclasses; declare them with ``repr=False, eq=False``."""

    def __repr__(self) -> str:
        names = [f.name for f in dataclasses.fields(self) if f.repr]  # type: ignore[arg-type]
        names.sort(key=lambda name: name in Report.__annotations__)  # the answer comes first
        parts = [f"{name}={brief(vars(self)[name])}" for name in names]
        line = f"{type(self).__name__}({', '.join(parts)})"
        advice = advice_for(self)
        if len(line) <= 100 and not advice:
            return line
        body = "".join(f"{part},\n" for part in parts) + (advice and f"# not proved: {advice}")
        body = body.rstrip().replace("\n", "\n    ")
        return f"{type(self).__name__}(\n    {body}\n)"


@dataclasses.dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class Report(Result):
    """How a search went. Every result of a search has these fields."""

    status: Status
    """Why the solver stopped, which is converged, max_iterations, stalled, max_time or
    interrupted; or, with missing entries, diverging."""
    converged: bool
    """Whether the residual met the tolerance. This says nothing about global optimality."""
    iterations: int
    """Steps taken from the winning start."""
    hits: int = 1
    """The number of starts that reached the best value."""
    starts: int = 1
    """The number of starts in all."""
    advice: str = dataclasses.field(default="", repr=False)
    """If the result is not proved, what could be done about that. The ``repr`` ends with it."""

    def __post_init__(self) -> None:
        if "certificate" in vars(self):
            object.__setattr__(self, "advice", advice_for(self))


NOTHING_TO_SEARCH = Report(status="converged", converged=True, iterations=0)

"""A proof at the effort that the user asked for, and what could be done if it is not had."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from sphmaj._results import NOTHING_FURTHER, ConvergenceWarning, Report, goes_further, warn
from sphmaj._runtime import stop_reason
from sphmaj.bounds.driver import prove
from sphmaj.bounds.effort import UTMOST, Effort, effort_for
from sphmaj.certificates.certificate import Certificate
from sphmaj.certificates.evidence import Statement, Subject
from sphmaj.certificates.method import Method
from sphmaj.solver.search import Search

_OPERATIONS_PER_NANOSECOND, _ROUNDING = 10, 1e-12
_SOLVED_ROWS = 45  # a smaller relaxation is solved to its end at any effort


def prove_or_advise(
    statement: Statement[Subject],
    subject: Subject,
    plan: Callable[[Effort], list[Method]],
    search: Search,
) -> Certificate | None:
    """The advice goes into the search's report."""
    effort = effort_for(search.options.certify)
    methods = plan(effort)
    certificate = None
    if search.work_left:  # the methods that cost less than the rest of the search may spare it
        cheap = [m for m in methods if m.cost <= _OPERATIONS_PER_NANOSECOND * search.work_left]
        certificate = prove(statement, subject, cheap, search)
        before, is_proved = search.best.values[0], bool(certificate and certificate.proved)
        search.resume(is_proved=is_proved)
        is_unchanged = search.best.values[0] >= before - _ROUNDING * abs(before)
        if not is_proved and not (is_unchanged and len(cheap) == len(methods)):
            certificate = prove(statement, subject, methods, search)
    else:
        certificate = prove(statement, subject, methods, search)
    if certificate and certificate.proved:
        return certificate
    if stop_reason():
        search.amend(**vars(cut_short(search.best.report)))
        return certificate
    advice = NOTHING_FURTHER if effort is UTMOST else _beyond(methods, plan(UTMOST))
    if search.options.starts is not None or search.best.report.hits == 1:
        advice = f"more starts may find a better point; beyond that, {advice}"
    search.advise(advice)
    return certificate


def warn_of_cut() -> None:
    """The gap that a time limit or Ctrl-C left open must not pass for a real one."""
    warn(
        f"{stop_reason()}: the proof was cut short, so more time may narrow the gap",
        ConvergenceWarning,
    )


def cut_short(report: Report) -> Report:
    warn_of_cut()
    advice = "the proof was cut short; allow it more time"
    return replace(report, status=stop_reason() or report.status, advice=advice)


def advised(
    report: Report, certify: object, certificate: Certificate | None, means: str | None = None
) -> Report:
    """For a problem with one kind of bound, which ``certify=True`` gives by these ``means``."""
    if not certify or (certificate and certificate.proved):
        return report
    if stop_reason():
        return cut_short(report)
    advice = goes_further(means) if means and certify is not True else NOTHING_FURTHER
    return replace(report, advice=advice)


def _beyond(tried: Sequence[Method], possible: Sequence[Method]) -> str:
    tried, possible = ([method for method in own if method.applies] for own in (tried, possible))
    reached = max((method.size for method in tried), default=0)
    if larger := [method.size for method in possible if method.size > reached]:
        return goes_further(f"a relaxation of about {min(larger):,.0f} rows")
    spent = max((method.cost for method in tried), default=0)
    if len(possible) > len(tried) and (dearer := [m.cost for m in possible if m.cost > spent]):
        return goes_further(f"a bound that takes about {min(dearer):.0e} operations")
    if reached > _SOLVED_ROWS:
        return goes_further(f"more steps on the same relaxation of {reached:,.0f} rows")
    if any(method.is_budgeted for method in tried):
        return goes_further("a larger budget for the same method")
    return NOTHING_FURTHER

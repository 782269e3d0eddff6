"""Time limits, interruption, progress bars and workers for the call that is running.

A public function opens `controls`; the loops below it ask `stop_reason` and `progress_bar`.
"""

import dataclasses
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from functools import cache, lru_cache, partial
from itertools import islice
from typing import Any, Literal, TypeVar

from sphmaj._checks import positive_number

Result = TypeVar("Result")
StopReason = Literal["max_time", "interrupted"]
_TASKS_PER_WORKER = 4


@dataclasses.dataclass(frozen=True)
class _Controls:
    deadline: float = float("inf")
    progress: bool = False
    interrupt: threading.Event | None = None
    is_optional: bool = False


_DEFAULT = _Controls()
_current: ContextVar[_Controls] = ContextVar("controls", default=_DEFAULT)


@contextmanager
def _changed(**changes: Any) -> Iterator[None]:
    token = _current.set(dataclasses.replace(_current.get(), **changes))
    try:
        yield
    finally:
        _current.reset(token)


@contextmanager
def controls(max_time: float | None = None, progress: bool = False) -> Iterator[None]:
    deadline = _current.get().deadline
    if max_time is not None:
        deadline = min(deadline, time.monotonic() + positive_number("max_time", max_time))
    with _changed(deadline=deadline, progress=progress or _current.get().progress):
        yield


class _Abandoned(BaseException):
    """Ctrl-C came during work that can be left unfinished."""


@contextmanager
def stop_on_interrupt() -> Iterator[None]:
    """Make the first Ctrl-C end the work with its best result so far; a second one aborts."""
    interrupt = threading.Event()

    def handle(*_: object) -> None:
        if interrupt.is_set():
            raise KeyboardInterrupt
        interrupt.set()
        if _current.get().is_optional:
            raise _Abandoned

    previous = signal.signal(signal.SIGINT, handle)
    try:
        with _changed(interrupt=interrupt):
            yield
    finally:
        signal.signal(signal.SIGINT, previous)


def unless_interrupted(work: Callable[[], Result]) -> Result | None:
    """For work that a result can do without. Ctrl-C leaves it at once, wherever it stands."""
    if stop_reason() == "interrupted":
        return None
    try:
        with _changed(is_optional=True):
            return work()
    except _Abandoned:
        return None


def stop_reason() -> StopReason | None:
    current = _current.get()
    if current.interrupt is not None and current.interrupt.is_set():
        return "interrupted"
    return "max_time" if time.monotonic() > current.deadline else None


@contextmanager
def progress_bar(label: str, total: int | None = None) -> Iterator[Callable[[int], object]]:
    """Yield a function that advances the bar. Work nested inside shows no bar of its own."""
    if not _current.get().progress:
        yield lambda count: None
        return
    from tqdm.auto import tqdm

    with tqdm(total=total, desc=label, leave=False) as bar, _changed(progress=False):
        yield bar.update


def spread(
    function: Callable[..., Result], tasks: Iterable[tuple[Any, ...]], n_jobs: int | None
) -> Iterator[Result]:
    """Yield ``function(*task)`` for each task in order, through joblib if ``n_jobs`` asks."""
    if n_jobs in (None, 1):
        yield from (function(*task) for task in tasks)
        return
    from joblib import Parallel, delayed, effective_n_jobs, parallel, wrap_non_picklable_objects

    # Wall-clock time, because monotonic clocks do not agree between machines.
    end = time.time() + _current.get().deadline - time.monotonic()
    run = delayed(_run_in_worker)
    with one_blas_thread():
        if getattr(parallel.get_active_backend()[0], "supports_return_generator", False):
            yield from Parallel(n_jobs, return_as="generator")(
                run(end, function, *t) for t in tasks
            )
            return
        # The multiprocessing backend returns whole lists only, and cannot pickle a closure.
        waiting, size = iter(tasks), _TASKS_PER_WORKER * effective_n_jobs(n_jobs)
        with Parallel(n_jobs) as pool:
            while group := [partial(function, *task) for task in islice(waiting, size)]:
                yield from pool(run(end, wrap_non_picklable_objects(call)) for call in group)


def _run_in_worker(end: float, function: Callable[..., Result], *task: Any) -> Result:
    with one_blas_thread(), _changed(deadline=time.monotonic() + end - time.time()):
        return function(*task)


@cache
def can_compile() -> bool:
    """Whether the ``fast`` extra is installed."""
    try:
        import numba  # noqa: F401
    except ImportError:
        return False
    return True


@lru_cache(maxsize=1)
def _thread_pools(loaded_modules: int) -> Any:
    """The search takes milliseconds. It is repeated after any import, which may bring a BLAS."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def one_blas_thread() -> AbstractContextManager[Any]:
    """Keep workers from each starting as many BLAS threads as there are cores.

    Use it in the workers and around them: threads may share one limit, and undo each other's.
    """
    return _thread_pools(len(sys.modules)).limit(limits=1, user_api="blas")

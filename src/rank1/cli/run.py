"""Runs a command. Bad input gives one line on standard error and the exit status 2."""

import json
import os
import sys
import warnings
from argparse import Namespace
from collections.abc import Sequence

from rank1.cli.arguments import parse_arguments
from rank1.cli.commands import COMMANDS
from rank1.cli.interruption import INTERRUPTED, Watch
from rank1.cli.picture import check_picture_name, save_picture, save_slice
from rank1.cli.report import as_json, as_text, check_output_name, save_result
from rank1.cli.volumes import check_arguments, find_peaks
from sphmaj.core.calls import stop_on_interrupt

_BAD_INPUT = 2


def _say(kind: str, message: object) -> None:
    print(f"rank1: {kind}: {' '.join(str(message).split())}", file=sys.stderr)


def _run(arguments: Sequence[str], watch: Watch) -> None:
    args = parse_arguments(arguments)
    # Before the work, so that a slip in a name does not cost the result.
    if args.command == "peaks":
        check_arguments(args)
    elif args.output:
        check_output_name(args.output, args.command)
    if args.plot:
        check_picture_name(args.plot)
    inputs = [getattr(args, name, None) for name in ("file", "metric", "weights", "mask")]
    for path in filter(None, (args.output, args.plot)):
        if not os.path.isdir(os.path.dirname(path) or "."):
            raise ValueError(f"{path} cannot be written: its folder does not exist")
        if os.path.exists(path) and any(
            p and os.path.exists(p) and os.path.samefile(p, path) for p in inputs
        ):
            raise ValueError(f"{path} is an input file; save to another")

    watch.begin("reading the input")
    if args.command == "peaks":
        _run_peaks(args, watch)
        return
    solve = COMMANDS[args.command](args)
    watch.begin("solving, before there was a result to give")
    with stop_on_interrupt():
        answer = solve()
    watch.begin("writing the result", may_kill=False)
    if args.output:
        save_result(args.output, answer)
    if args.plot:
        save_picture(args.plot, answer, getattr(args, "radius", 1.0))
    text = json.dumps(as_json(answer.result)) if args.json else as_text(answer)
    encoding = sys.stdout.encoding or "utf-8"
    print(text.encode(encoding, "backslashreplace").decode(encoding), flush=True)


def _run_peaks(args: Namespace, watch: Watch) -> None:
    """Ctrl-C ends it at once, since half an image is of no use."""
    watch.begin("finding the peaks; no image was written")
    source, peaks, summary = find_peaks(args)
    watch.begin("writing the result", may_kill=False)
    source.write_like(args.output, peaks)
    if args.plot:
        save_slice(args.plot, peaks)
    lines = [f"{name:<15} {count:,}" for name, count in summary.items()]
    print(json.dumps(summary) if args.json else "\n".join(lines), flush=True)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the ``rank1`` command, and return its exit status."""
    watch, status = Watch(), 0
    with warnings.catch_warnings(record=True) as caught, watch.listening():
        warnings.simplefilter("always", UserWarning)
        try:
            _run(sys.argv[1:] if arguments is None else arguments, watch)
        except KeyboardInterrupt:
            watch.say_cut_short()
            return INTERRUPTED
        except BrokenPipeError:  # the reader has seen enough, as with `| head`
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return 0
        except (OSError, ValueError, TypeError, MemoryError) as error:
            _say("error", _cause(error))
            status = _BAD_INPUT
    for message in dict.fromkeys(str(warning.message) for warning in caught if not status):
        _say("warning", message)
    return INTERRUPTED if watch.was_interrupted else status


def _cause(error: Exception) -> str:
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}"
    return str(error) or "out of memory"

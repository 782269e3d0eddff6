"""Ctrl-C. It acts within two seconds in every phase, and the command says which it cut short."""

import os
import signal
import socket
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

INTERRUPTED = 130
_GRACE_SECONDS = 1.8


class Watch:
    """Python handles a signal only between its own steps, and one call of LAPACK can take long.

    So a thread hears of the signal too, and ends the process if a phase outlasts the grace.
    """

    def __init__(self) -> None:
        self.phase = "starting"
        self.was_interrupted = False
        self._may_kill, self._done = True, threading.Event()

    def begin(self, phase: str, *, may_kill: bool = True) -> None:
        """A phase that writes files must unwind, or it would leave half of one behind."""
        self.phase, self._may_kill = phase, may_kill

    def say_cut_short(self) -> None:
        print(f"rank1: interrupted while {self.phase}", file=sys.stderr, flush=True)

    @contextmanager
    def listening(self) -> Iterator[None]:
        reader, writer = socket.socketpair()
        writer.setblocking(False)
        previous = signal.set_wakeup_fd(writer.fileno())
        thread = threading.Thread(target=self._listen, args=[reader], daemon=True)
        thread.start()
        try:
            yield
        finally:
            self._done.set()
            signal.set_wakeup_fd(previous)
            writer.close()
            thread.join()

    def _listen(self, reader: socket.socket) -> None:
        with reader:
            while signals := reader.recv(64):
                if signal.SIGINT in signals:
                    self.was_interrupted = True
                    if not self._done.wait(_GRACE_SECONDS) and self._may_kill:
                        self.say_cut_short()
                        os._exit(INTERRUPTED)

"""Ctrl-C in each phase. The signal is sent from inside a chosen function."""

import json
import subprocess
import sys

import numpy as np
import pytest
from references import gaussian

pytestmark = pytest.mark.heavy

SCRIPT = """
import hashlib, importlib, os, signal, sys, threading
from rank1.cli import main
signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job inherits "ignore"
where, name, then, *arguments = sys.argv[1:]
module = importlib.import_module(where)
original = getattr(module, name)
def interrupting(*given, **options):
    result = original(*given, **options)
    if then == "go on":
        os.kill(os.getpid(), signal.SIGINT)
    else:  # one long call, in which Python cannot handle a signal
        threading.Timer(0.1, os.kill, [os.getpid(), signal.SIGINT]).start()
        hashlib.pbkdf2_hmac("sha256", b"", b"", 2**31 - 1)
    return result
setattr(module, name, interrupting)
sys.exit(main(arguments))
"""


@pytest.fixture
def interrupted(tmp_path):
    np.save(tmp_path / "t.npy", gaussian(4, 12))
    np.save(tmp_path / "d.npy", np.random.default_rng(0).random(45))

    def run(function, command, then="go on"):
        arguments = [*function.rsplit(".", 1), then, *command.split(), "--json"]
        done = subprocess.run(
            [sys.executable, "-c", SCRIPT, *arguments],
            capture_output=True,
            text=True,
            cwd=tmp_path,
            timeout=60,
        )
        assert done.returncode == 130
        assert sorted(file.name for file in tmp_path.iterdir()) == ["d.npy", "t.npy"]
        return done.stdout and json.loads(done.stdout), done.stderr

    return run


def test_a_search_gives_its_best_so_far(interrupted):
    result, said = interrupted("sphmaj.solver.rounds._scan", "approx t.npy --starts 1000000")
    assert (result["status"], result["starts"]) == ("interrupted", 256)
    assert "best result so far" in said


@pytest.mark.parametrize(
    ("function", "command"),
    [
        ("sphmaj.bounds.sum_of_squares.aim_at", "approx t.npy"),
        ("sphmaj.adapters.mds.bound._from_residuals", "mds d.npy"),
    ],
)
def test_a_proof_says_that_it_was_cut_short(function, command, interrupted):
    result, said = interrupted(function, command)
    assert (result["status"], result["converged"]) == ("interrupted", True)
    assert "interrupted: the proof was cut short" in said


@pytest.mark.parametrize(
    ("function", "then", "phase"),
    [
        ("rank1.io.loading.read_npy", "go on", "reading the input"),
        ("rank1.io.loading.read_npy", "hang", "reading the input"),
        ("rank1.best_rank1", "hang", "solving, before there was a result to give"),
        ("os.fsync", "go on", "writing the result"),
    ],
)
def test_other_phases_are_named_and_leave_no_file(function, then, phase, interrupted):
    outcome = interrupted(function, "approx t.npy --no-certify --output out.json", then)
    assert outcome == ("", f"rank1: interrupted while {phase}\n")

"""A result that is not proved says what could be done."""

import json

import numpy as np
import pytest
from references import MOTZKIN, gaussian

import rank1
import sphmaj
from rank1.cli.run import main

noise = np.random.default_rng(0).standard_normal
FEW = {"starts": 2}
CASES = {
    "certify=True can go further, with a relaxation of about 528 rows": [
        lambda: rank1.best_rank1(gaussian(4, 32), **FEW),
        lambda: rank1.extreme_eigenpair(gaussian(4, 32), **FEW),
    ],
    "with a relaxation of about 2,048 rows": [
        lambda: rank1.best_rank1(noise((2,) * 7), field="complex", **FEW)
    ],
    "with a bound on all 160 objects": [lambda: sphmaj.squared_mds(noise(12720) ** 2, **FEW)],
    "nothing in this library can go further": [
        lambda: rank1.best_rank1(noise((50, 51, 52)), **FEW),
        lambda: sphmaj.quadratic_quartic(gaussian(2, 4), -1, **FEW),
    ],
    "more starts may find a better point": [
        lambda: rank1.best_rank1(noise((50, 51, 52)), starts=1)
    ],
    "no proof was tried": [
        lambda: rank1.best_rank1(gaussian(3, 3), certify=False),
        lambda: sphmaj.minimize(MOTZKIN, certify=False),
    ],
    "only a Polynomial": [lambda: sphmaj.minimize(np.sum, gradient=np.ones_like, dim=2)],
}


@pytest.mark.parametrize("advice", CASES)
def test_the_repr_says_what_could_be_done(advice):
    for solve in CASES[advice]:
        result = solve()
        assert advice in result.advice
        assert f"# not proved: {result.advice}" in repr(result)


def test_a_proved_result_has_no_advice():
    result = sphmaj.minimize(MOTZKIN)
    assert result.advice == ""
    assert "#" not in repr(result)


def test_the_command_speaks_of_its_own_flags(tmp_path, capsys):
    np.save(path := str(tmp_path / "tensor.npy"), gaussian(4, 32))
    for flags, advice in [
        ([], "--certify can go further, with a relaxation of about 528 rows"),
        (["--no-certify"], "leaving out --no-certify"),
    ]:
        main(["approx", path, "--starts", "2", *flags])
        assert advice in capsys.readouterr().out
    main(["approx", path, "--starts", "2", "--json"])
    assert "528 rows" in json.loads(capsys.readouterr().out)["advice"]

"""Whatever a program could use in a release, it can still use."""

import json
from pathlib import Path

import pytest
import surface

RELEASED = json.loads(Path(__file__).with_name("surface.json").read_text())
NAMES = surface.names()


def positional(parameters):
    return [line.partition(" = ")[0] for line in parameters if "KEYWORD_ONLY" not in line]


@pytest.mark.parametrize("name", RELEASED["names"])
def test_a_released_name_takes_the_same_calls(name):
    old, new = RELEASED["names"][name] or [], NAMES[name] or []
    assert positional(new) == positional(old)
    # A required parameter may gain a default, and any new one must have one.
    required = {line.partition(" = ")[0] for line in new}
    assert [line for line in old if line not in {*new, *required}] == []
    assert [line for line in new if line not in old and " = " not in line] == []


@pytest.mark.parametrize("command", RELEASED["flags"])
def test_released_flags_remain(command):
    assert set(RELEASED["flags"][command]) <= set(surface.flags()[command])

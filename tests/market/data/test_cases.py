"""Small made-up files in real layouts, each with its right reading."""

import json

import msgspec
import pytest

from market import InputError, read_ticks
from market.data.survey import survey
from tests.market.data.cures import options_of
from tests.support import ROOT

CASES = ROOT / "tests/cases"
EXPECTED = json.loads((CASES / "expected.json").read_text())


@pytest.mark.parametrize("name", EXPECTED)
def test_a_case_is_read_rightly(name):
    expected = {key: value for key, value in EXPECTED[name].items() if key != "what"}
    options = options_of(expected.pop("flags", []))
    if "refused" in expected or "symbol" in options:
        with pytest.raises(InputError, match=expected.get("refused", "--symbol")):
            read_ticks(CASES / name)
    if "refused" not in expected:
        found = msgspec.to_builtins(survey(read_ticks(CASES / name, **options)))
        for key, value in expected.items():
            assert found[key] == (value if isinstance(value, str) else pytest.approx(value, rel=1e-12)), key

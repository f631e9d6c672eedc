import re

import pytest
from runs import undercount


@pytest.mark.parametrize(
    "command", ["run", "estimate", "simulate", "audit", "approve", "serve", "review"]
)
def test_options_stand_under_their_purpose(command):
    headings = re.findall(r"^╭─ (.*?) ─", undercount(command, "--help").out, re.MULTILINE)
    assert len(headings) > 2
    assert not {"Parameters", "Options"} & set(headings)

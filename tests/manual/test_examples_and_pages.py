"""The examples and the manual's code, run as a reader would run them."""

import re
from pathlib import Path

import outputs
import pytest

ROOT = Path(__file__).resolve().parents[2]

pytestmark = [
    pytest.mark.filterwarnings("ignore::bayesmlt.InputNotice"),
    pytest.mark.filterwarnings("ignore::bayesmlt.FitWarning"),
]


@pytest.mark.slow
@pytest.mark.parametrize("page", outputs.pages(), ids=lambda page: page.name)
def test_a_page_shows_what_its_code_prints(page):
    for block, printed in outputs.outputs(page):
        assert outputs.agree(block[2], printed), f"Run docs/outputs.py. It now prints:\n{printed}"


@pytest.mark.parametrize(
    ("printed", "agrees"),
    [("e0 2013  61.0", True), ("e0 2013 66.0", False), ("e0 2014 60.0", False), ("e5 60.0", False)],
)
def test_outputs_agree_only_within_the_tolerance(printed, agrees):
    assert outputs.agree("e0 2013 60.0", printed) == agrees


def shown_examples():
    """Those that a page includes, with an output block as the next block after it."""
    text = "".join(page.read_text(encoding="utf-8") for page in outputs.pages())
    return re.findall(r'--8<-- "examples/([^"]*)"\n```\n(?:[^`]|`[^`])*```output', text)


def test_every_example_is_shown_with_its_output():
    assert set(shown_examples()) == {path.name for path in ROOT.glob("examples/*.py")}

from typing import Annotated

import pytest
import typer
from typer.testing import CliRunner

from bayesmlt.cli.groups import with_flags
from bayesmlt.cli.table_options import read_flags
from bayesmlt.errors import InputError
from bayesmlt.io import ReadOptions


def run(*arguments):
    app, seen = typer.Typer(), []

    @app.command()
    @with_flags(read_options=read_flags)
    def fit(
        file: str, read_options: ReadOptions, level: Annotated[float, typer.Option()] = 0.95
    ) -> None:
        """Fit the file."""
        seen.extend([file, level, read_options])

    result = CliRunner().invoke(app, arguments, catch_exceptions=False)
    return seen or result.output


def test_flags_fill_the_options_beside_the_commands_own():
    flags = (
        "a.csv --level 0.8 --input-level 90% --sex F --per 1000 --default-cv 0 --ignore id "
        "--column population=A --column population=B --where year=2000 --where note=a=b"
    )
    expected = ReadOptions(
        level=0.9,
        sex="female",
        per=1000,
        default_cv=0,
        ignore=("id",),
        columns={"population": ["A", "B"]},
        where={"year": ["2000"], "note": ["a=b"]},
    )
    assert run(*flags.split()) == ["a.csv", 0.8, expected]
    assert run("a.csv")[2] == ReadOptions()


def test_help_has_a_panel_for_reading():
    text = run("--help")
    assert "Fit the file." in text
    assert "Reading the file" in text


def test_a_pair_needs_its_equals_sign():
    with pytest.raises(InputError, match="--column value=est"):
        run("a.csv", "--column", "est")

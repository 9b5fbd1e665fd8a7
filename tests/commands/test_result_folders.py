"""A run replaces all of a folder's results or none, in files that a spreadsheet opens safely."""

import codecs
import csv
import io
import os
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bayesmlt as mlt
from bayesmlt.files import as_text, from_text
from bayesmlt.folders import replacing

FIRST, SECOND = "A,female,5q0,0.058,0.004\n", "B,male,5q0,0.07,0.004\n"
TABLES = ["diagnostics.csv", "life_table.csv", "summary.csv", "table.csv"]


def contents(folder):
    return {file.name: file.read_bytes() for file in Path(folder).iterdir() if file.is_file()}


@pytest.fixture
def lock(monkeypatch):
    """Make a file behave as Windows makes one that Excel has open: it can only be read."""

    def lock(path, error=None):
        def guarded(move):
            def checked(source, target, **options):
                if Path(path).resolve() in (Path(source).resolve(), Path(target).resolve()):
                    raise error or PermissionError(13, "Permission denied")
                return move(source, target, **options)

            return checked

        def unlink(file, *, remove=os.unlink, **options):
            guarded(lambda *_: remove(file, **options))(file, file)

        monkeypatch.setattr(os, "replace", guarded(os.replace))
        monkeypatch.setattr(os, "rename", guarded(os.rename))
        monkeypatch.setattr(os, "unlink", unlink)

    return lock


@pytest.mark.parametrize("name", [*TABLES, "results.xlsx"])
def test_a_locked_file_leaves_the_folder_as_it_was_and_loses_nothing(run, lock, name):
    run(FIRST, "--xlsx")
    before = contents("out")
    lock(f"out/{name}")
    status, printed = run(SECOND, "--xlsx")
    assert status == 2 and name in printed and "close it" in printed and "new-results" in printed
    assert contents("out") == before
    assert sorted(contents("out/new-results")) == sorted(before)
    assert set(pd.read_csv("out/new-results/summary.csv")["population"]) == {"B"}


def test_results_that_were_set_aside_are_not_replaced_by_the_next_try(run, lock):
    run(FIRST)
    lock("out/summary.csv")
    run(SECOND)
    kept = contents("out/new-results")
    assert "new-results-2" in run(FIRST)[1]
    assert contents("out/new-results") == kept


def test_the_earlier_files_return_where_there_are_no_hard_links(run, lock, monkeypatch):
    def link(*paths):
        raise OSError(95, "Operation not supported")

    run(FIRST)
    before = contents("out")
    monkeypatch.setattr(os, "link", link)
    lock("out/diagnostics.csv")
    assert run(SECOND)[0] == 2 and contents("out") == before


def test_an_interrupt_between_two_files_leaves_no_mixture(run, lock):
    run(FIRST)
    before = contents("out")
    lock("out/diagnostics.csv", KeyboardInterrupt())
    assert run(SECOND, "--xlsx")[0] == 130 and contents("out") == before


def test_a_failure_while_writing_leaves_no_folder(tmp_path):
    with pytest.raises(ZeroDivisionError), replacing(tmp_path / "new/out") as paths:
        paths("a.csv").write_text("a")
        paths("b.csv").write_text(str(1 / 0))
    assert list(tmp_path.iterdir()) == []


def test_files_of_an_earlier_run_are_moved_aside_and_the_users_stay(run):
    run(FIRST, "--xlsx")
    Path("out/notes.txt").write_text("mine")
    assert "results.xlsx moved" in run(SECOND)[1]
    assert sorted(contents("out")) == sorted([*TABLES, "notes.txt"])
    assert list(contents("out/earlier")) == ["results.xlsx"]


def test_a_locked_file_that_the_run_does_not_write_leaves_no_mixture(run, lock):
    run(FIRST, "--xlsx")
    before = contents("out")
    lock("out/results.xlsx")
    status, printed = run(SECOND)
    assert status == 2 and "results.xlsx" in printed and "close it" in printed
    assert contents("out") == before and sorted(contents("out/new-results")) == TABLES
    assert not Path("out/earlier").exists()


@pytest.mark.parametrize(("name", "is_marked"), [("São Tomé", True), ("Mali", False)])
def test_files_with_accents_are_marked_for_excel_and_read_back(run, name, is_marked):
    run(f"{name},female,5q0,0.058,0.004\n")
    assert run(f"{name},female,5q0,0.058,0.004\n", command="read")[0] == 0
    for file, text in contents("out").items():
        assert text.startswith(codecs.BOM_UTF8) == is_marked, file
        assert pd.read_csv(io.BytesIO(text))["population"][0] == name
    assert mlt.read_table("out/input.csv").frame["population"][0] == name


@pytest.mark.parametrize("separator", [",", ";"])
def test_no_cell_starts_a_formula_under_either_list_separator(run, separator):
    labels = ["=1+1", "North;=1+1", 'South;"=1+1"', "East; @SUM(A1)", "+West", "x;-1+1"]
    quoted = (label.replace('"', '""') for label in labels)
    assert run("".join(f'"{label}",female,5q0,0.058,0.004\n' for label in quoted))[0] == 0
    for text in contents("out").values():
        rows = list(csv.reader(io.StringIO(text.decode()), delimiter=separator))
        cells = [
            cell.lstrip(' "') for row in rows for cell in (row if ";" in separator else row[:1])
        ]
        assert not [cell for cell in cells if cell.startswith(tuple("=+-@"))]
    assert list(pd.read_csv("out/diagnostics.csv")["population"].map(from_text)) == labels


@given(st.text("=+-@;'\" a\t\r\n", max_size=8))
def test_any_guarded_label_reads_back(label):
    assert from_text(as_text(label)) == label

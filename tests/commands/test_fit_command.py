import pandas as pd
import pytest

from bayesmlt.cli.main import main


def test_the_files_have_the_documented_columns_and_quantities(run, tmp_path):
    status, _ = run("A,female,5q0,0.058,0.004\n", "--report", "E65", "--save-draws")
    summary, table = (pd.read_csv(f"out/{name}.csv") for name in ("summary", "life_table"))
    assert status == 0 and (tmp_path / "out/posterior.nc").exists()
    assert ",".join(summary) == "population,sex,quantity,estimate,lower,upper"
    assert " ".join(summary["quantity"]) == "h k e0 1q0 5q0 35q15 45q15 20q60 E65"
    assert ",".join(table) == "population,sex,age,width,quantity,estimate,lower,upper"
    assert " ".join(table["quantity"].unique()) == "mx qx ax lx dx Lx Tx ex"
    assert table["age"].max() == 110
    assert table.eval("lower <= estimate <= upper").all()


def test_one_bad_population_costs_no_other(run):
    status, printed = run("A,female,5q0,0.058,0.004\nB,female,5q0,0.06,-1\n")
    assert status == 1 and "in.csv, row 3" in printed
    assert pd.read_csv("out/diagnostics.csv")["status"].tolist() == ["ok", "failed"]
    assert set(pd.read_csv("out/summary.csv")["population"]) == {"A"}


def test_exact_values_are_mentioned_once(run):
    assert run("A,female,5q0,0.058,\nB,female,5q0,0.06,\n")[1].count("taken as exact") == 1


@pytest.mark.parametrize(
    ("flags", "remedy"),
    [
        (["--model", "gompertz"], "Choose from log-quad"),
        (["--reference", "hmd"], "world or registration"),
        (["--method", "gibbs"], "auto, fast, nuts"),
        (["--draws", "100000000"], "100,000"),
        (["--level", "95"], "such as 0.95"),
        (["--report", "q(28d)"], "--model under-5"),
        (["--model", "brass", "--standard-where", "e0=60"], "--standard file"),
    ],
)
def test_unusable_options_write_nothing_and_name_the_remedy(run, tmp_path, flags, remedy):
    status, printed = run("A,female,5q0,0.058,0.004\n", *flags)
    assert status == 2 and remedy in " ".join(printed.split()) and "Traceback" not in printed
    assert not (tmp_path / "out").exists()


def test_all_302_survey_pairs_are_fitted_and_zimbabwe_is_flagged(shared, tmp_path):
    source = shared / "data/surveys.csv"
    assert main(["fit", str(source), "--out", str(tmp_path), "--seed", "1"]) == 0
    keys, women = ["population", "sex"], ("Zimbabwe 2003", "female")
    diagnostics = pd.read_csv(tmp_path / "diagnostics.csv").set_index(keys)
    assert len(diagnostics) == 302 and set(diagnostics["method"]) == {"fast"}
    assert diagnostics.loc[women, "status"] == "warning"
    given = pd.read_csv(source).set_index([*keys, "indicator"]).loc[(*women, "35q15")]
    summary = pd.read_csv(tmp_path / "summary.csv").set_index([*keys, "quantity"])
    assert given["lower"] < summary.loc[(*women, "35q15"), "estimate"] < given["upper"]


def test_a_sentence_that_several_tables_share_is_printed_once(tmp_path, capsys):
    path = tmp_path / "input.csv"
    path.write_text(
        "population,sex,indicator,value,se,source_type\n"
        "A,female,5q0,0.05,0.004,birth-history\n"
        "B,female,5q0,0.05,0.004,birth-history\n"
        "B,female,35q15,0.15,0.01,sibling-history\n"
    )
    assert main(["fit", str(path), "--seed", "1", "--draws", "100"]) == 0
    notes = capsys.readouterr().err
    assert notes.count("type birth-history") == notes.count("type sibling-history") == 1


def test_warnings_and_notes_are_given_apart(run):
    rows = "A,female,5q0,0.05,0.002\nA,female,45q15,0.8,0.01\nA,female,e15,60,0.5\n"
    _, printed = run(rows, "--source-type", "birth-history", "--method", "fast", "--seed", "1")
    *warnings, note = pd.read_csv("out/diagnostics.csv")["message"][0].split(" | ")
    assert len(warnings) > 1 and note.startswith("Note: ") and "birth-history" in note
    lines = printed.splitlines()
    assert note in lines and all(f"Warning: A, female: {text}" in lines for text in warnings)


def test_a_comparison_lists_the_rows_that_the_classic_method_skips(run):
    values = {"1q0": 0.05, "4q1": 0.02, "5q5": 0.007, "2q10": 0.002}
    rows = "".join(f"A,female,{name},{x},{x / 20}\n" for name, x in values.items())
    run(rows, "--model", "brass", "--draws", "100", "--seed", "1", command="compare")
    (line,) = pd.read_csv("out/left_out.csv").itertuples()
    assert line.row == 5 and line.reason.startswith("classic method: ")

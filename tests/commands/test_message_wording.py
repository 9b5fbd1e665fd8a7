"""Messages name flags in a command, and arguments in Python."""

import ast
import inspect
import pickle
import re
from pathlib import Path

import pandas as pd
import pytest

import bayesmlt as mlt
from bayesmlt.flags import ARGUMENTS, in_python, naming_flags, option, prefixed, saveable

FLAG = re.compile(r"(?<![\w-])--[a-z]|\s--$")  # the latter precedes a field of an f-string
pytestmark = pytest.mark.filterwarnings("ignore::bayesmlt.FitWarning")


@pytest.mark.parametrize(
    ("given", "flag", "argument"),
    [
        (
            ("--model", "brass", "svd-comp"),
            "--model brass or svd-comp",
            'model="brass" or model="svd-comp"',
        ),
        (("--indicator",), "--indicator", "`indicator=`"),
        (("--indicator", "5q0"), "--indicator 5q0", 'indicator="5q0"'),
        (("--per", 1e6), "--per 1000000", "per=1000000"),
        (("--per", "1000"), "--per 1000", "per=1000"),
        (("--default-cv", 0.1), "--default-cv 0.1", "default_cv=0.1"),
        (("--default-cv", 0), "--default-cv 0", "default_cv=0"),
        (("--column", "b5=is alive"), '--column "b5=is alive"', 'columns={"b5": "is alive"}'),
        (("--ignore", "2010"), "--ignore 2010", 'ignore="2010"'),
        (("--abridged",), "--abridged", "single_years=False"),
        (("--joint-sexes",), "--joint-sexes", "joint_sexes=True"),
        (("--scheduler",), "--scheduler", "`client=`"),
        (("--quite-new",), "--quite-new", "`quite_new=`"),
    ],
)
def test_a_flag_becomes_its_argument(given, flag, argument):
    assert option(*given) == argument
    with naming_flags():
        assert option(*given) == flag


@pytest.mark.parametrize("kind", [mlt.InputError, mlt.InputNotice, mlt.FitWarning])
@pytest.mark.parametrize(
    "text",
    [
        "North --seed 3",
        "North--model",
        "North -- East",
        "A --east",
        "has 'a --pool b'",
        "A --pool-side",
    ],
)
def test_a_users_own_hyphens_stay(kind, text):
    assert str(kind(text)) == text


def test_a_population_that_is_named_like_a_flag_keeps_its_name():
    data = pd.DataFrame(
        {
            "population": ["North --seed 3", "South"],
            "sex": "male",
            "5q0": [-0.05, 0.05],
            "5q0_se": 0.004,
        }
    )
    with pytest.warns(mlt.FitWarning, match="North --seed 3"):
        mlt.fit(data, draws=20)


def _sources():
    """The name and syntax tree of each module that Python's users can reach."""
    package = Path(mlt.__file__).parent
    for file in package.rglob("*.py"):
        if file.parent.name != "cli":
            yield file.relative_to(package), ast.parse(file.read_text(encoding="utf-8"))


def _calls(tree, *names):
    calls = (node for node in ast.walk(tree) if isinstance(node, ast.Call))
    return [call for call in calls if getattr(call.func, "id", "") in names]


def test_no_message_in_the_source_keeps_a_flag():
    bare = []
    for file, tree in _sources():
        allowed = {node.value for node in ast.walk(tree) if isinstance(node, ast.Expr)}
        allowed |= {node for call in _calls(tree, "option") for node in ast.walk(call.args[0])}
        for node in set(ast.walk(tree)) - allowed:
            is_text = isinstance(node, ast.Constant) and isinstance(node.value, str)
            if is_text and FLAG.search(re.sub("`bayesmlt .*?`", "", node.value)):
                bare.append(f"{file}:{node.lineno}")
    assert bare == []


def test_no_option_is_named_on_import():
    for file, tree in _sources():
        functions = (node for node in ast.walk(tree) if isinstance(node, ast.FunctionDef))
        later = {call for one in functions for line in one.body for call in _calls(line, "option")}
        assert set(_calls(tree, "option")) == later, file


def test_every_argument_that_a_message_can_name_exists():
    exported = (getattr(mlt, name) for name in mlt.__all__)
    functions = [mlt.ReadOptions, *filter(inspect.isfunction, exported)]
    known = {name for one in functions for name in inspect.signature(one).parameters}
    firsts = [call.args[0] for _, tree in _sources() for call in _calls(tree, "option", "Remedy")]
    flags = [node.value for node in firsts if isinstance(node, ast.Constant)]
    assert len(flags) > 100
    assert {option(flag).strip("`").partition("=")[0] for flag in [*flags, *ARGUMENTS]} <= known


def test_a_saveable_message_brings_both_wordings_back_from_a_worker():
    with naming_flags():
        message = prefixed("At 2010: ", saveable(lambda: f"Raise {option('--draws')}."))
    message = pickle.loads(pickle.dumps(message))
    assert (message, in_python(message)) == ("At 2010: Raise --draws.", "At 2010: Raise `draws=`.")


def test_the_advice_of_an_error_can_be_pasted_into_python():
    data = pd.DataFrame({"population": ["A"], "indicator": "5q0", '"Estimate"': 0.05, "est": 0.06})
    with pytest.raises(mlt.InputError, match="columns=") as refusal:
        mlt.read_table(data, mlt.ReadOptions(sex="male"))
    advice = re.search(r"columns=(\{.*?\})", str(refusal.value))[1]
    options = mlt.ReadOptions(sex="male", columns=ast.literal_eval(advice))
    assert mlt.read_table(data, options).frame["value"].tolist() == [0.05]


def test_notices_and_the_account_of_a_reading_name_arguments():
    data = pd.DataFrame({"country": ["A", "B"], "sex": "male", "5q0": 0.05})
    with pytest.warns(mlt.InputNotice) as caught:
        mlt.fit(data, where={"country": "A"}, draws=20)
    table = mlt.read_table(data, mlt.ReadOptions(where={"country": "A"}, per=1))
    said = [str(one.message) for one in caught]
    said = " ".join([*said, *table.notices, *table.description, *table.left_out["reason"]])
    assert "`default_cv=`" in said and "`where=`" in said and "--" not in said


def test_workers_speak_as_their_caller_does(run):
    given = ("5q0,0.05", "45q15,0.2", "20q60,0.6")  # one too many for the classic method
    rows = "".join(f"P{i} --east,male,{one},0.004\n" for i in range(51) for one in given)
    flags = "--monte-carlo", "40", "--workers", "2"
    assert run(rows + "A,male,5q0,0.05,0.004\n", *flags, command="classic")[0] == 1
    with pytest.warns(mlt.FitWarning):
        tables = mlt.fit_classic("in.csv", monte_carlo=40, workers=2)
    in_shell, in_call = pd.read_csv("out/diagnostics.csv"), tables.diagnostics()
    assert "--where" in in_shell["message"][50] and "`where=`" in in_call["message"][50]
    assert in_call["population"][50] == "P50 --east"


def test_a_posterior_from_the_command_speaks_python_once_it_is_loaded(run):
    run("A,male,5q0,0.05,0.004\nA,male,20m60,0.05,0.004\n", "--save-draws", "--draws", "200")
    assert "--rate-type life-table" in pd.read_csv("out/diagnostics.csv")["message"][0]
    assert 'rate_type="life-table"' in mlt.load("out/posterior.nc").diagnostics()["message"][0]

"""Whatever flags an error offers, following them gives a sound reading."""

import re

import numpy as np
import pandas as pd
from hypothesis import given, settings
from hypothesis import strategies as st

from bayesmlt.cli.table_options import read_flags
from bayesmlt.errors import InputError
from bayesmlt.io import read_table
from bayesmlt.lifetable.indicators import parse_indicator

FLAG = re.compile(r'--([a-z-]+) (?:"([^"]+)"|([\w.=+-]*\w))')
FIELDS = {"column": "columns", "ignore": "ignore"}


def offered(message, random):
    """One of the ways on offer, as the keywords of `read_flags`."""
    advice = message.rpartition(" Give ")[2] if " Give --" in message else ""
    advice = re.sub(r"\((.*?)\)", lambda ways: random.choice(ways[1].split("; or ")), advice)
    given = {}
    for choices in filter(None, random.choice(advice.split("; or ")).split(", and ")):
        name, quoted, bare = random.choice(FLAG.findall(choices))
        value = quoted or bare
        if name in FIELDS:
            given.setdefault(FIELDS[name], []).append(value)
        else:
            given[name.replace("-", "_")] = float(value) if name in ("per", "default-cv") else value
    return given


@st.composite
def obscure_tables(draw, life_table):
    """Two places by age, with some names that the reader does not know, among other columns."""
    table = life_table("both")
    counts = {"deaths": table["dx"] // 2, "exposure": table["Lx"] // 2}
    contents = draw(st.sampled_from(["mx", "qx", "lx", "ex", "counts"]))
    per = draw(st.sampled_from([1, 1000])) if contents in ("mx", "qx") else 1
    columns = counts if contents == "counts" else {contents: (table[contents] * per).round(6)}
    columns = {"age": table["age"], **columns}
    strange = {name: f"Kolom {letter}" for name, letter in zip(columns, "ABC", strict=False)}
    hidden = draw(st.sets(st.sampled_from(list(columns)), max_size=1))
    frame = pd.DataFrame(columns).rename(columns={name: strange[name] for name in hidden})
    others = {"Gemeente": 6001, "Rij": range(1, 20), "Jaartal": 2010}
    for name in draw(st.sets(st.sampled_from(list(others)), max_size=2)):
        frame.insert(draw(st.integers(0, frame.shape[1])), name, others[name])
    if draw(st.booleans()):
        frame["sex"] = "female"
    return pd.concat([frame.assign(region=name) for name in ("North", "South")])


def test_following_any_advice_gives_one_human_table_for_each_place(life_table):
    followed = []

    @settings(max_examples=40)
    @given(obscure_tables(life_table), st.randoms(use_true_random=False))
    def follow(data, random):
        try:
            table = read_table(data)
        except InputError as error:
            if not (flags := offered(str(error), random)):
                return
            assert not {"columns", "indicator"} & set(flags)  # these would give a column a meaning
            followed.append(flags)
            table = read_table(data, read_flags(**flags))
        frame = table.frame
        assert not any(frame["problem"])
        assert frame["population"].unique().tolist() == ["North", "South"]
        rows = frame[frame["population"] == "North"]
        values = (rows["value"] / rows["per"].fillna(1)).fillna(rows["deaths"] / rows["exposure"])
        by_age = dict(
            zip((parse_indicator(name).start for name in rows["indicator"]), values, strict=True)
        )
        if rows["indicator"].iloc[0] == "e0":
            assert 30 < by_age[0] < 90
        else:
            assert by_age[10] < by_age[80] < 1 and np.all(values > 0)

    follow()
    assert len(followed) > 8

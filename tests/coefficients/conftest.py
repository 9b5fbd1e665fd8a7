import pytest

from bayesmlt import read_collection


@pytest.fixture(scope="session")
def hmd(shared):
    """The 719 tables of Wilmoth et al. (2012), by sex."""
    return read_collection(shared / "data/hmd719_abridged.csv.gz")


@pytest.fixture(scope="session")
def u5md(shared):
    return read_collection(shared / "data/u5md.csv.gz")


@pytest.fixture(scope="session")
def hmd_single(shared):
    """The single-year tables that Clark (2019) keeps, by sex."""
    from bayesmlt.calibration.collections import without
    from bayesmlt.calibration.rebuild import IMPLAUSIBLE

    return without(read_collection(shared / "data/hmd_single_year.csv.gz"), IMPLAUSIBLE)

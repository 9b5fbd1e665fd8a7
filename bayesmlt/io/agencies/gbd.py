"""Results of the Global Burden of Disease study."""

from bayesmlt.io.agencies.download import Download, only_mortality
from bayesmlt.io.grid.cells import Grid
from bayesmlt.io.options import ReadOptions


def recognises(grid: Grid) -> bool:
    """Whether the table has the columns of the study's results tool."""
    names = ("measure", "metric", "location", "age", "val")
    return all(grid.find(f"{name}_name", name) for name in names)


def restate(grid: Grid, options: ReadOptions) -> Download:
    """The death rates by age, with one population for each location and year."""
    names = grid.texts("measure_name", "measure") + " " + grid.texts("metric_name", "metric")
    grid, _ = only_mortality(grid, names, lambda name: "mx" * (name.lower() == "deaths rate"))
    grid = grid.leave_out(grid.texts("age_name", "age") == "Age-standardized", "a total over ages")
    columns = {name: grid.texts(f"{name}_name", name) for name in ("sex", "age", "lower", "upper")}
    stated = {"indicator": "mx", "value": grid.texts("val"), "per": "100000"}
    labels = {n: grid.texts(f"{n}_name", n) for n in ("location", "year", "cause", "rei")}
    conventions = "death rates per 100,000, with 95% bounds"
    naming = "location", "year"
    return Download("GBD", grid, columns | stated, labels, naming, (), conventions, level=0.95)

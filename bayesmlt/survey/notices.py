"""What the user is told about the method."""

from bayesmlt.survey.domain import Remark
from bayesmlt.survey.histories import Sample
from bayesmlt.survey.settings import EstimatorSettings
from bayesmlt.survey.windows import Window

_ESTIMATORS = {
    "person-time": "Child estimates are by person-time (deaths over months lived)",
    "dhs": "Child estimates are by the DHS cohort rule, with errors that ignore strata as DHS's do",
}
_MOST_NAMED = 6


def child_notices(
    children: Sample, windows: list[Window], settings: EstimatorSettings
) -> list[str]:
    """The estimator, the meaning of neonatal, and the handling of reported ages."""
    spans = "; ".join(f"{window} ({window.months} months)" for window in windows)
    notices = [
        f"{_ESTIMATORS[settings.estimator]}, for {spans}.",
        "Neonatal mortality is q(1m), deaths in month 0, as in DHS reports"
        + ("; q(28d) counts only deaths on days 0-27." if children.has_days else "."),
    ]
    if settings.heaping is None:
        notices.append("Heaping at 12 months is not corrected: it can pull the fitted curve.")
    else:
        start, end = settings.heaping
        notices.append(
            f"Against heaping at 12 months, deaths from {start:g} to under {end:g} months are "
            "fitted as one group. The direct 1q0 and 4q1 keep the heaping."
        )
    if settings.spread_whole_years:
        notices.append(
            "Ages at death reported in whole years are spread over that year in the fitted rows "
            "(use = yes), so these can imply a slightly different 5q0 from the direct one."
        )
    else:
        notices.append("Ages at death reported in whole years are taken at face value.")
    return notices


def sibling_notices(pairs: dict[Window, Window], child_windows: list[Window]) -> list[str]:
    """The limits of sibling histories, and which windows were put together."""
    notices = [
        "Sibling reports tend to understate adult mortality. The direct estimates keep that bias."
    ]
    for child in child_windows:
        if child not in pairs:
            notices.append(f"No sibling window goes with {child}: it has child estimates only.")
        elif pairs[child] != child:
            notices.append(
                f"The child and adult windows differ: {child} for children, {pairs[child]} "
                f"({pairs[child].months} months) for adults. The life table joins the two."
            )
    return notices


def remark_notices(remarks: dict[Remark, list[str]], min_deaths: float) -> list[str]:
    """One sentence for each kind of remark, naming the first groups that it concerns."""
    notices = []
    for remark, places in remarks.items():
        more = f"; and {len(places) - _MOST_NAMED} more" if len(places) > _MOST_NAMED else ""
        text = remark.value.format(min_deaths=min_deaths)
        notices.append(f"{text}: {'; '.join(places[:_MOST_NAMED])}{more}.")
    return notices

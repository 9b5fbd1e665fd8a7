"""The choices that shape direct estimates, checked once."""

from dataclasses import dataclass

from bayesmlt.errors import InputError
from bayesmlt.survey.hazards import CHILD_SEGMENTS


@dataclass(frozen=True)
class EstimatorSettings:
    """How to estimate. The fields are arguments of `direct_estimates`."""

    estimator: str
    heaping: tuple[int, int] | None
    spread_whole_years: bool
    min_deaths: float

    def __post_init__(self) -> None:
        if self.estimator not in CHILD_SEGMENTS:
            raise InputError(f"There is no estimator {self.estimator!r}. Use person-time or dhs.")
        if not self.min_deaths >= 1:
            raise InputError(f"min_deaths is {self.min_deaths}. Give 1 or more; 10 is usual.")
        if self.heaping is not None and not _is_range_of_months(self.heaping):
            raise InputError(
                f"heaping = {self.heaping!r} is not a range of ages. Give two whole numbers of "
                "months from 1 to 60, such as (9, 24), or None to merge nothing."
            )

    @property
    def fitted_segments(self) -> list[int]:
        """The edges, in months, of the finest child age groups that can feed the posterior."""
        return sorted({*CHILD_SEGMENTS["dhs"], 9, *map(int, self.heaping or ())})


def _is_range_of_months(ages: object) -> bool:
    if not isinstance(ages, tuple | list) or len(ages) != 2:
        return False
    return all(age in range(1, 61) for age in ages) and ages[0] < ages[1]

"""Covariates over time: from the years that have them to every member of a series."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bayesmlt.joint.pooling import Member
from bayesmlt.priors import hiv

_NO_TREATMENT = 2003.0  # before it, few who needed treatment had it where the epidemic was large


def treatment(times: np.ndarray, known_times: np.ndarray, known: np.ndarray) -> np.ndarray:
    """The share in treatment at each time, from known values in order of time."""
    if known_times[0] > _NO_TREATMENT:
        known_times, known = np.r_[_NO_TREATMENT, known_times], np.r_[0, known]
    return np.interp(times, known_times, known)


class History:
    """What is known of one series' covariates. A value for one sex serves where another has none.

    Args:
        members: The series' members, each of one sex, among them any with covariates alone.
    """

    def __init__(self, members: Sequence[Member]) -> None:
        self._known: dict[str, dict[float, dict[str, float]]] = defaultdict(dict)
        usable = (member.dataset for member in members if member.dataset.covariates)
        self._entries = tuple(entry for dataset in usable for entry in dataset.further_entries)
        for member in members:
            for name, value in member.dataset.covariates.items():
                self._known[name].setdefault(member.time, {})[member.dataset.sex] = value

    def filled(self, member: Member) -> Member:
        """A member of one sex with every covariate of the series, as the mean over its period."""
        start, end = member.span
        steps = max(round(end - start), 1)
        times = start + (np.arange(steps) + 0.5) * (end - start) / steps
        known = {name: self._of_sex(name, member.dataset.sex) for name in self._known}
        values = {name: np.interp(times, *series) for name, series in known.items()}
        if "art" in known:
            values["art"] = treatment(times, *known["art"])
        if "hiv" in known:
            values["hiv"] = hiv.prevalence(times, *known["hiv"])
            values.setdefault("past_hiv", hiv.past_prevalence(times, *known["hiv"]))
        covariates = {name: float(series.mean()) for name, series in values.items()}
        covariates |= member.dataset.covariates
        dataset = replace(member.dataset, covariates=covariates, further_entries=self._entries)
        return member._replace(dataset=dataset)

    def _of_sex(self, name: str, sex: str) -> np.ndarray:
        """The times at which a covariate is known, and under them its values."""
        by_time = sorted(self._known[name].items())
        return np.array([(t, x.get(sex, x.get("both", max(x.values())))) for t, x in by_time]).T

    def notices(self, first: float) -> list[str]:
        """What is assumed of HIV, for a series whose members start at the time `first`."""
        if "hiv" not in self._known or "past_hiv" in self._known:
            return []
        notices = [
            f"Each year's AIDS deaths are taken to follow HIV prevalence {hiv.LAG} years earlier. "
            "`hiv` and `art` are interpolated between the years given, and constant after the last."
        ]
        if (earliest := min(self._known["hiv"])) > first - hiv.LAG + 1:
            notices.append(
                f"With no HIV history before {int(earliest)}, prevalence is taken to have grown "
                "until then as in the typical epidemic. To give the true history, add rows with "
                "only `year` and `hiv`."
            )
        return notices

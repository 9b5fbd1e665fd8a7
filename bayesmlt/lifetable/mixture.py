"""The life table of both sexes, from those of women and men."""

from dataclasses import replace

import numpy as np

from bayesmlt.lifetable.backend import Array, join, namespace
from bayesmlt.lifetable.schedule import Schedule

BIRTH_SHARES = 1 / 2.05, 1.05 / 2.05
"""The shares of girls and of boys among births."""


def both_sexes(female: Schedule, male: Schedule) -> Schedule:
    """The table of women and men together. Its parameters are the means of theirs."""
    means = {name: (x + male.parameters[name]) / 2 for name, x in female.parameters.items()}
    return replace(female, hazard=mixed_hazard(female, male), sex="both", parameters=means)


def mixed_hazard(female: Schedule, male: Schedule) -> Array:
    """The hazards of a cohort of 105 boys to 100 girls, who survive by their own tables."""
    xp = namespace(female.hazard)
    women, men = (
        share * sex.lx + 1e-300 for share, sex in zip(BIRTH_SHARES, (female, male), strict=True)
    )

    def mean(of_women: Array, of_men: Array) -> Array:
        return (women * of_women + men * of_men) / (women + men)

    hazard = -xp.log(mean(xp.exp(-female.hazard), xp.exp(-male.hazard)) + 1e-300)
    if np.isinf(female.ages.widths[-1]):
        return join(hazard[..., :-1], 1 / mean(1 / female.hazard, 1 / male.hazard)[..., -1:])
    return hazard

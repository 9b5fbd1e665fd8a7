"""Child mortality from children ever born and dead, by Trussell's form of Brass's method.

The share dead among the children of mothers of one age is close to the probability of dying by a
certain age x. A multiplier k corrects it, and a time t dates it, from the pace of childbearing:
each is a + b P1/P2 + c P2/P3, where P are the mean numbers of children born to women aged 15-19,
20-24 and 25-29.
"""

from typing import NamedTuple

import numpy as np

from bayesmlt.errors import InputError

MOTHER_AGES = (15, 20, 25, 30, 35, 40, 45)
CHILD_AGES = (1, 2, 3, 5, 10, 15, 20)

# United Nations (1983), Manual X, tables 47 (k) and 48 (t): a, b and c at each mother's age.
_MULTIPLIERS = {
    "north": (
        (1.1119, 1.2390, 1.1884, 1.2046, 1.2586, 1.2240, 1.1772),
        (-2.9287, -0.6865, 0.0421, 0.3037, 0.4236, 0.4222, 0.3486),
        (0.8507, -0.2745, -0.5156, -0.5656, -0.5898, -0.5456, -0.4624),
    ),
    "south": (
        (1.0819, 1.2846, 1.2223, 1.1905, 1.1911, 1.1564, 1.1307),
        (-3.0005, -0.6181, 0.0851, 0.2631, 0.3152, 0.3017, 0.2596),
        (0.8689, -0.3024, -0.4704, -0.4487, -0.4291, -0.3958, -0.3538),
    ),
    "east": (
        (1.1461, 1.2231, 1.1593, 1.1404, 1.1540, 1.1336, 1.1201),
        (-2.2536, -0.4301, 0.0581, 0.1991, 0.2511, 0.2556, 0.2362),
        (0.6259, -0.2245, -0.3479, -0.3487, -0.3506, -0.3428, -0.3268),
    ),
    "west": (
        (1.1415, 1.2563, 1.1851, 1.1720, 1.1865, 1.1746, 1.1639),
        (-2.7070, -0.5381, 0.0633, 0.2341, 0.3080, 0.3314, 0.3190),
        (0.7663, -0.2637, -0.4177, -0.4272, -0.4452, -0.4537, -0.4435),
    ),
}
_TIMES = {
    "north": (
        (1.0921, 1.3207, 1.5996, 2.0779, 2.7705, 4.1520, 6.9650),
        (5.4732, 5.3751, 2.6268, -1.7908, -7.3403, -12.2448, -13.9160),
        (-1.9672, 0.2133, 4.3701, 9.4126, 14.9352, 19.2349, 19.9542),
    ),
    "south": (
        (1.0900, 1.3079, 1.5173, 1.9399, 2.6157, 4.0794, 7.1796),
        (5.4443, 5.5568, 2.6755, -2.2739, -8.4819, -13.8308, -15.3880),
        (-1.9721, 0.2021, 4.7471, 10.3876, 16.5153, 21.1866, 21.7892),
    ),
    "east": (
        (1.0959, 1.2921, 1.5021, 1.9347, 2.6197, 4.1317, 7.3657),
        (5.5864, 5.5897, 2.4692, -2.6419, -8.9693, -14.3550, -15.8083),
        (-1.9949, 0.3631, 5.0927, 10.8533, 17.0981, 21.8247, 22.3005),
    ),
    "west": (
        (1.0970, 1.3062, 1.5305, 1.9991, 2.7632, 4.3468, 7.5242),
        (5.5628, 5.5677, 2.5528, -2.4261, -8.4065, -13.2436, -14.2013),
        (-1.9956, 0.2962, 4.8962, 10.4282, 16.1787, 20.1990, 20.0162),
    ),
}
FAMILIES = tuple(_TIMES)


class Trussell(NamedTuple):
    """At each of `MOTHER_AGES`: k, and the years before the census that the estimate describes."""

    multiplier: np.ndarray
    years_ago: np.ndarray


def parse_family(text: str) -> str:
    """One of the Coale-Demeny `FAMILIES`."""
    if (name := text.strip().lower()) not in FAMILIES:
        raise InputError(f"There is no family {text!r}. Give {', '.join(FAMILIES)}.")
    return name


def trussell(parities: np.ndarray, family: str) -> Trussell:
    """Trussell's multipliers and dates, from the mean parities at 15-19, 20-24 and 25-29."""
    terms = np.array([1, parities[0] / parities[1], parities[1] / parities[2]])
    return Trussell(terms @ _MULTIPLIERS[family], terms @ _TIMES[family])

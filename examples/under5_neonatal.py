"""Correct under-reported neonatal deaths: vital registration in Jordan, 2015.

The figures are from Guillot et al. (2022), who put neonatal mortality at 9.9 per 1,000.
"""

import bayesmlt as mlt

registered = {"q(28d)": 0.0037, "q(28d,5y)": 0.00804138}
post = mlt.fit(
    registered,
    sex="both",
    model="under-5",
    reference="registration",
    underreported_neonatal=True,
    seed=1,
)
print(post.summary().round(4).to_string(index=False))

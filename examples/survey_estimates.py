"""Posterior life tables from survey estimates: 5q0 and 35q15, each with published bounds."""

from pathlib import Path

import bayesmlt as mlt

# Zimbabwe, at the height of its HIV epidemic, gets a warning.
post = mlt.fit(Path(__file__).with_name("surveys.csv"), report="e60", seed=1)

summary = post.summary()
print(summary[summary["quantity"].isin(["e0", "e60", "1q0"])].round(3).to_string(index=False))

table = post.life_table(open_age=85).query("population == 'Malawi 2013' and sex == 'female'")
print(table.pivot(index="age", columns="quantity", values="estimate")[["mx", "qx", "lx", "ex"]])

post.plot(pyplot=False).savefig("survey_estimates.png", dpi=110)
post.save("posterior.nc")

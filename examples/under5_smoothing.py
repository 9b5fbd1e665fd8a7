"""Smooth a noisy under-5 schedule: deaths and exposure by age from 3,000 simulated births."""

import numpy as np
import pandas as pd

import bayesmlt as mlt

truth = mlt.UnderFive("both").schedule(h=np.log(0.03), k=0.1)
exposure = 3000 * truth.Lx
days = np.array(truth.ages.edges) * 365.25
rows = pd.DataFrame(
    {
        "population": "Simulated survey",
        "indicator": [f"m({days[i]}d,{days[i + 1]}d)" for i in range(len(exposure))],
        "deaths": np.random.default_rng(1).poisson(exposure * truth.mx),
        "exposure": exposure,
    }
)

post = mlt.fit(rows, sex="both", model="under-5", report=["1a0", "4a1"], seed=1)
post.plot(pyplot=False).savefig("under5_smoothing.png", dpi=110)

smooth = post.life_table().query("quantity == 'mx'")["estimate"].to_numpy()
for label, rates in [("observed", rows["deaths"] / exposure), ("smoothed", smooth)]:
    print(f"Mean relative error of the {label} rates: {np.mean(abs(rates / truth.mx - 1)):.0%}")

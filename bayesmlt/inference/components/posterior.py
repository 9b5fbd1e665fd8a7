"""One population's posterior, in the form that `fit` samples."""

import numpy as np

from bayesmlt.errors import InputError
from bayesmlt.inference.checks import overruled
from bayesmlt.inference.components.dimensions import record
from bayesmlt.inference.fast import sample_fast
from bayesmlt.inference.nuts import add_transport
from bayesmlt.inference.transport import Transport
from bayesmlt.joint.linearise import linearise
from bayesmlt.joint.model import JointModel
from bayesmlt.lifetable.schedule import Schedule
from bayesmlt.observations.observation import Dataset
from bayesmlt.priors.priors import Priors


def add_posterior(priors: Priors, dataset: Dataset, name: str) -> tuple[Schedule, list[str]]:
    """A schedule with the dataset's posterior, and a message if its rows overrule its standard."""
    model = JointModel.of({dataset.sex: priors}, [dataset])
    linear, (reason,) = linearise(model)
    if reason:
        raise InputError(reason)
    transport = Transport(model[0], linear[0], bool(model.likelihood.exact))
    best = sample_fast(transport, 500, np.random.default_rng(0)).transport
    prediction = add_transport(best, name)
    schedule = prediction.schedules[dataset.sex]
    unknowns = {x.name: prediction.latents[i] for i, x in enumerate(dataset.latents)}
    for key, value in {**schedule.parameters, **unknowns}.items():
        record(f"{name}_{'_'.join(key.replace('/', ' ').split())}", value, None)
    return schedule, overruled(model, dataset, linear[0])

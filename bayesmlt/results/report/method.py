"""How the tables were made, and whom to credit."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from bayesmlt.models import Model
from bayesmlt.results.summary import Summary

_REFERENCES = {
    "world": "priors and model error allow for populations without complete death registration",
    "registration": "priors and model error come from populations that register their deaths",
    "regional": "the priors lean on the life tables of nearby countries and years",
}
_COLLECTIONS: dict[str | None, list[str]] = {
    "world": ["world", "observed"],
    "regional": ["world", "observed", "later"],
}
_SAMPLERS = {
    "fast": "importance sampling",
    "approximate": "an approximation to the posterior that is checked against NUTS",
    "nuts": "the No-U-Turn Sampler",
    "classic": "the published deterministic method",
    "draws": "given draws of 5q0, completed from the priors",
}


def facts(
    model: Model, summaries: Sequence[Summary], settings: Mapping[str, Any]
) -> Iterator[tuple[str, str]]:
    """Each choice behind the tables, under its heading."""
    variant = model.coefficients.variant
    yield "Model", f"{model.name} ({variant})" if variant else model.name
    if reference := settings.get("reference"):
        known = reference in _REFERENCES
        yield "Reference", f"{reference}: {_REFERENCES[reference]}" if known else reference
    if settings.get("model_error"):
        yield (
            "Model error",
            "Included: the intervals allow for real tables departing from the model",
        )
    elif "model_error" in settings:
        yield "Model error", "Left out: the model is taken as true, so the intervals are too narrow"
    if standard := settings.get("standard"):
        yield "Standard", f"The priors of the age pattern lean on {standard}"
    if settings.get("joint_sexes"):
        yield "Sexes", "Women and men are fitted together, so the data of each inform the other"
    if pool := settings.get("pool"):
        yield "Pooling", f"Populations with the same {pool} borrow strength from each other"
    if trend := settings.get("trend"):
        yield "Trend", f"Each series is smoothed over {trend}"
        if prior := settings.get("trend_prior"):
            yield "Change over time", prior
    if crises := settings.get("crisis"):
        years = ", ".join(f"{year:g}" for year in crises)
        yield "Crises", f"In {years} mortality may exceed the trend at any age, by any amount"
    used = Counter(summary.method for summary in summaries if summary.values is not None)
    ways = (f"{_SAMPLERS.get(name, name)} ({count:,})" for name, count in used.most_common())
    yield "Tables made by", "; ".join(ways)
    for name in ("draws", "seed"):
        if settings.get(name) is not None:
            yield name.capitalize(), str(settings[name])


def citations(model: Model) -> list[str]:
    """The publications that define the model, or its parts."""
    return list(dict.fromkeys(part.citation for part, _ in model.parts if part.citation))


def data_credits(model: Model, reference: str | None) -> list[str]:
    """The collections behind the coefficients, and behind the reference in use."""
    sources = (
        part.coefficients.provenance.get(f"{name}_data")
        for part, _ in model.parts
        for name in ("registration", *_COLLECTIONS.get(reference, ["later"]))
    )
    return list(dict.fromkeys(str(credit) for credit in sources if credit))

"""Trying the remedies for a refusal, so that only those that work are offered."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from bayesmlt.errors import InputError
from bayesmlt.io.options import ReadOptions, as_list
from bayesmlt.io.refusal import Refusal, Remedy, joined
from bayesmlt.io.text import either

_MOST_TRIALS = 80
_MOST_FLAGS = 5  # in one piece of advice


def with_remedy(options: ReadOptions, remedy: Remedy) -> ReadOptions:
    """The options as they are once the user adds a flag."""
    field = remedy.option.replace("-", "_")
    value: Any = remedy.value
    if field == "column":
        name, _, header = remedy.value.partition("=")
        field, value = "columns", {**options.columns, name: header}
    elif field == "ignore":
        value = [*as_list(options.ignore), value]
    elif field in ("per", "default_cv"):
        value = float(value)
    return replace(options, **{field: value})


def advised(
    refusal: Refusal, options: ReadOptions, reads_soundly: Callable[[ReadOptions], bool]
) -> str:
    """The refusal's message, with the flags that were tried and gave a sound reading."""
    trials = iter(range(_MOST_TRIALS))

    def still_needed(current: ReadOptions, depth: int) -> str | None:
        """The flags that are still needed, "" if there are none, or None if none help."""
        if next(trials, None) is None:
            return None
        try:
            return "" if reads_soundly(current) else None
        except Refusal as again:
            return ways_out(again, current, depth + 1) if depth < _MOST_FLAGS else None
        except InputError:
            return None

    def ways_out(error: Refusal, current: ReadOptions, depth: int) -> str | None:
        by_sequel: dict[str, list[str]] = {}
        for remedy in error.remedies[:1] if error.alike else error.remedies:
            sequel = (
                still_needed(with_remedy(current, remedy), depth)
                if _is_new(remedy, current)
                else None
            )
            # Further flags that name a header would be spelled otherwise in each encoding.
            if sequel is not None and (remedy.option != "encoding" or sequel.isascii()):
                tried = error.remedies if error.alike else [remedy]
                by_sequel.setdefault(sequel, []).extend(map(str, tried))
        ways = [
            either(flags) + (f", and {sequel}" if sequel else "")
            for sequel, flags in by_sequel.items()
        ]
        if len(ways) > 1 and depth > 1:
            return f"({'; or '.join(ways)})"
        return "; or ".join(ways) or None

    advice = ways_out(refusal, options, 1)
    if advice is None:
        return joined(refusal.cause, refusal.otherwise)
    return f"{refusal.cause} Give {advice}{', whichever is true' if ' or ' in advice else ''}."


def _is_new(remedy: Remedy, options: ReadOptions) -> bool:
    """Whether a remedy changes the options. A second --column for one name does not."""
    is_named = remedy.option == "column" and remedy.value.partition("=")[0] in options.columns
    return not is_named and with_remedy(options, remedy) != options

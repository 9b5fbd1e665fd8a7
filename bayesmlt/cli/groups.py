"""Groups of flags that arrive in a command as one argument."""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import Any

from bayesmlt.errors import InputError


def with_flags(**groups: Callable[..., Any]) -> Callable[[Callable], Callable]:
    """Replace each named parameter of a command by the flags of a function that builds it."""

    def decorate(command: Callable) -> Callable:
        signature = inspect.signature(command)
        flags = {name: inspect.signature(build).parameters for name, build in groups.items()}
        parameters = [p for p in signature.parameters.values() if p.name not in groups] + [
            p.replace(name=f"{name}_{p.name}", kind=p.KEYWORD_ONLY)
            for name in flags
            for p in flags[name].values()
        ]

        @wraps(command)
        def run(**given: Any) -> Any:
            built = {
                name: build(**{flag: given.pop(f"{name}_{flag}") for flag in flags[name]})
                for name, build in groups.items()
            }
            return command(**given, **built)

        run.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
        run.__annotations__ = {p.name: p.annotation for p in parameters}
        return run

    return decorate


def pairs(arguments: list[str] | None, option: str, example: str) -> dict[str, list[str]]:
    """The values given for each name in repeated NAME=VALUE flags."""
    values: dict[str, list[str]] = {}
    for argument in arguments or ():
        name, equals, value = argument.partition("=")
        if not (name.strip() and equals):
            raise InputError(
                f"{option} {argument} is not a pair. Write it like {option} {example}."
            )
        values.setdefault(name.strip(), []).append(value.strip())
    return values

"""Grouping rows, datasets and members by what they have in common."""

from collections.abc import Callable, Iterable
from typing import TypeVar

Item = TypeVar("Item")
Key = TypeVar("Key")


def grouped(items: Iterable[Item], key: Callable[[Item], Key]) -> dict[Key, list[Item]]:
    """The items that have each key, in order of first appearance."""
    groups: dict[Key, list[Item]] = {}
    for item in items:
        groups.setdefault(key(item), []).append(item)
    return groups


def positions_by(keys: Iterable[Key]) -> dict[Key, list[int]]:
    """The positions at which each key occurs, in order of first appearance."""
    listed = list(keys)
    return grouped(range(len(listed)), listed.__getitem__)

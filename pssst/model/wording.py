"""Counts and lists as they read in a message."""

from collections.abc import Sequence


def counted(count: int, singular: str, plural: str = "") -> str:
    return f"{count:,} {singular if count == 1 else plural or singular + 's'}"


def some(names: Sequence[object], max_names: int = 3) -> str:
    """The first few names, and how many more there are."""
    more = f" and {len(names) - max_names:,} more" if len(names) > max_names else ""
    return ", ".join(map(str, names[:max_names])) + more

"""The record of what reading set aside and assumed."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import SupportsInt


@dataclass
class Notes:
    set_aside: dict[str, str] = field(default_factory=dict)
    assumed: list[str] = field(default_factory=list)
    cautions: list[tuple[str | None, str]] = field(default_factory=list)

    def assume(self, message: str) -> None:
        self.assumed.append(message)

    def caution(self, message: str, column: str | None = None) -> None:
        """Something to warn of. A caution about a column lapses if that column is not kept."""
        self.cautions.append((column, message))

    def absorb(self, other: "Notes", prefix: str) -> None:
        self.set_aside.update(other.set_aside)
        self.assumed += [prefix + message for message in other.assumed]
        self.cautions += [(column, prefix + message) for column, message in other.cautions]


def listing(items: Iterable[object], most: int = 5) -> str:
    """The first few items, quoted."""
    quoted = [repr(str(item)[:60]) for item in items]
    return ", ".join(quoted[:most]) + (f" and {len(quoted) - most:,} more" if len(quoted) > most else "")


def counted(count: SupportsInt, noun: str) -> str:
    number = int(count)
    return f"{number:,} {noun}{'' if number == 1 else 's'}"

"""A row of the table."""

from collections.abc import Iterable
from dataclasses import dataclass
from statistics import median


@dataclass(frozen=True)
class Figure:
    measure: str
    value: float
    """The median of `rounds`."""
    unit: str
    rounds: list[float]
    at_most: float | None = None
    at_least: float | None = None

    @property
    def target(self) -> str:
        if self.at_most is not None:
            return f"at most {self.at_most:g}"
        return "" if self.at_least is None else f"at least {self.at_least:g}"

    @property
    def strain(self) -> float | None:
        """1 at the target, and more if it is missed. None without a target."""
        if self.at_most is not None:
            return self.value / self.at_most
        return None if self.at_least is None else self.at_least / max(self.value, 1e-9)

    @property
    def verdict(self) -> str:
        return "" if self.strain is None else "met" if self.strain <= 1 else "missed"

    def __str__(self) -> str:
        return f"{written(self.value)} {self.unit}".strip()


def figure(measure: str, rounds: Iterable[float], unit: str, **target: float) -> Figure:
    values = [round(value, 3) for value in rounds]
    return Figure(measure, round(median(values), 3), unit, values, **target)


def written(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"

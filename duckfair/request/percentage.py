"""A number of rows that is given as a share of those that there turn out to be."""

import re
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

from duckfair.request import values

_PERCENT = re.compile(r"\s*([-+]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+))\s*%\s*")


@dataclass(frozen=True)
class Percentage:
    """It is held as a decimal, so that 10% of 25 rows is 2.5 exactly, and rounds as on paper.

    >>> share = Percentage.parse("k", "10%")
    >>> str(share), share.of(25), share.of(3), share.of(0)
    ('10%', 3, 1, 0)
    """

    percent: Decimal

    @staticmethod
    def is_written(value: object) -> bool:
        """Whether the value is text that is meant as one."""
        return isinstance(value, str) and "%" in value

    @staticmethod
    def parse(name: str, value: Any, whose: str = "") -> "Percentage":
        """Read text such as `'10%'`, or a number from 0 to 1."""
        percent = None
        if values.is_finite(value):
            percent = Decimal(repr(float(value))).scaleb(2)
        elif isinstance(value, str) and (match := _PERCENT.fullmatch(value)):
            percent = Decimal(match[1])
        if percent is None or not 0 <= percent <= 100:
            values.refuse(name, value, "a share from '0%' to '100%', such as '2.5%'.", whose)
        return Percentage(abs(percent))

    def of(self, rows: int) -> int:
        """To the nearest row, with a half going up. Any share of any rows is at least one row."""
        numerator, denominator = self.percent.as_integer_ratio()
        nearest = (rows * numerator + 50 * denominator) // (100 * denominator)
        return max(nearest, 1) if rows and numerator else 0

    def __bool__(self) -> bool:
        return bool(self.percent)

    def __str__(self) -> str:
        return f"{self.percent.normalize():f}%"

"""The parts of a split: their names, and their shares of the rows."""

import math
from dataclasses import dataclass
from typing import Any

from duckfair.errors import ArgumentError, DataError, LimitError, counted, shown
from duckfair.messages import Caller
from duckfair.request import values
from duckfair.request.labels import as_text
from duckfair.request.limits import MOST_PARTS
from duckfair.request.percentage import Percentage

PART_COLUMN = "part"


@dataclass(frozen=True)
class Parts:
    """Two or more parts, in the order that they were given.

    >>> Parts.parse({"train": 0.8, "test": "20%"})
    Parts(names=('train', 'test'), shares=(0.8, 0.2))
    >>> Parts.parse(2)
    Parts(names=(1, 2), shares=(0.5, 0.5))
    """

    names: tuple[str, ...] | tuple[int, ...]
    """The values of the column `part`: text, or the numbers from 1."""
    shares: tuple[float, ...]
    """Each is above 0, and they add up to 1 but for the last bits."""

    @staticmethod
    def parse(given: Any) -> "Parts":
        """Check the argument `parts`: a number of equal parts, or a map from names to shares."""
        if given is None:
            raise ArgumentError("it is missing.", lambda say: f"Give {_forms(say)}", about="parts")
        if values.is_whole(given):
            count = _check_count(int(given))
            return Parts(tuple(range(1, count + 1)), (1 / count,) * count)
        if not hasattr(given, "items"):
            values.refuse("parts", given, _forms)
        pairs = list(given.items())
        _check_count(len(pairs))
        names = [as_text(name) if values.is_whole(name) else name for name, _ in pairs]
        names = [values.identifier("parts", name) for name in names]
        if len(set(names)) < len(names):
            values.refuse("parts", names, "a map that names each part once.")
        shares = [_share(name, amount) for name, (_, amount) in zip(names, pairs, strict=True)]
        if not values.add_up_to_one(shares):
            raise ArgumentError(
                f"the shares add up to {math.fsum(shares):.7g}.",
                "Make them add up to 1, since every row is in one part.",
                about="parts",
            )
        total = math.fsum(shares)
        return Parts(tuple(names), tuple(share / total for share in shares))

    def __len__(self) -> int:
        return len(self.names)

    @property
    def numbered(self) -> bool:
        return isinstance(self.names[0], int)

    def check_rows(self, rows: int) -> None:
        if rows < len(self):
            raise DataError(
                f"{len(self):,} parts were asked for, but the table has {counted(rows, 'row')}.",
                "Ask for fewer parts." if rows > 1 else "A split needs at least two rows.",
                about="parts",
            )


def _forms(say: Caller) -> str:
    shares = "train=0.8,test=0.2" if say is Caller.COMMAND_LINE else {"train": 0.8, "test": 0.2}
    return (
        f"a number of equal parts, as in {say.setting('parts', 5)}, or names with shares, as in "
        f"{say.setting('parts', shares)}."
    )


def _check_count(count: int) -> int:
    if count < 2:
        raise ArgumentError(
            f"a split needs at least 2 parts, not {shown(count)}.",
            lambda say: f"Give {_forms(say)}",
            about="parts",
        )
    if count > MOST_PARTS:
        raise LimitError(
            f"{shown(count)} parts is past the limit of {MOST_PARTS:,}.",
            "Ask for fewer.",
            about="parts",
        )
    return count


def _share(name: str, amount: Any) -> float:
    share = amount
    if Percentage.is_written(amount):
        share = Percentage.parse("parts", amount, shown(name)).percent / 100
    if not (values.is_finite(share) and 0 < float(share) < 1):
        wanted = "a share above 0 and below 1, such as 0.2 or '20%'."
        values.refuse("parts", amount, wanted, shown(name))
    return float(share)

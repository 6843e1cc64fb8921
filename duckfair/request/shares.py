"""What each group must give, once quotas have been set against the table."""

from dataclasses import dataclass, replace

from duckfair.request.quotas import Key


@dataclass(frozen=True)
class Share:
    """A group, its rows, how many of them are kept, and how many the sample must hold."""

    key: Key
    available: int
    kept: int
    low: int = 0
    high: int | None = 0
    original: "Share | None" = None

    @property
    def floor(self) -> int:
        return max(self.low, self.kept)

    @property
    def cap(self) -> int:
        return self.available if self.high is None else min(self.high, self.available)

    @property
    def asked(self) -> "Share":
        """The share before any change, as the report shows it."""
        return self.original or self

    def between(self, low: int, high: int | None) -> "Share":
        return replace(self, low=low, high=high, original=self.asked)

    def without(self, rows: int) -> "Share":
        return replace(self, available=self.available - rows, original=self.asked)

    def __str__(self) -> str:
        if self.high is None:
            return f"at least {self.low:,}"
        return f"{self.low:,}" if self.low == self.high else f"{self.low:,} to {self.high:,}"


@dataclass(frozen=True)
class Allocation:
    """Every group in key order; with overlap, only those that have a quota."""

    shares: tuple[Share, ...]
    k: int | None

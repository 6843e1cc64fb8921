"""A cached property that takes no lock."""

from functools import cached_property
from typing import Any, TypeVar

Value = TypeVar("Value")


class cached(cached_property[Value]):
    """Python 3.11's own holds one lock for all instances, which a paused request would keep."""

    def __get__(self, instance: Any, owner: type | None = None) -> Any:
        if instance is None:
            return self
        return instance.__dict__.setdefault(self.attrname, self.func(instance))

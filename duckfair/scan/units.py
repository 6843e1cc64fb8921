"""Between the kernels' proxies and distances as users read them."""

from typing import NamedTuple

import numpy as np

from duckfair.scan import Array
from duckfair.scan.metrics import Metric

_ULPS = 64  # Converting a distance to a proxy and back is off by fewer, except at the antipodes.


class Units(NamedTuple):
    """Those of points that were multiplied by `stretch`."""

    metric: Metric
    stretch: float = 1

    def of_proxies(self, proxies: Array) -> Array:
        return self.metric.reported(self.metric.distance(proxies) / self.stretch)

    def levels(self, distances: Array) -> Array:
        """The highest proxies that would be reported as less than `distances`; -1 for 0."""
        power = self.metric.power
        with np.errstate(over="ignore"):
            levels = self.metric.proxy((distances * power) ** (1 / power) * self.stretch)
        for _ in range(_ULPS):
            above = np.nextafter(levels, np.inf)
            high = (self.of_proxies(levels) >= distances) & (levels > 0)
            low = (self.of_proxies(above) < distances) & (above > levels)
            if not (high | low).any():
                break
            levels = np.where(high, np.nextafter(levels, 0), np.where(low, above, levels))
        return np.where(distances > 0, levels, -1.0)

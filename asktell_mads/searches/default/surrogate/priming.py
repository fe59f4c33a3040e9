"""The surrogate's curvature, as the prior of a descent's models.

Those models change their Hessians as little as the true results allow. So a good prior saves the
n² / 2 results that a Hessian takes, and a bad one is overwritten.
"""

from contextlib import suppress

import attrs
import numpy as np

from ....arrays import Floats
from ....geometry.space import Site
from ....models.quadratic import OBJECTIVE
from ...protocol.view import View
from ...tables.samples import coordinates_of
from ..descent.descent import Descent
from ..descent.models import Models
from ..descent.region import points_for_a_fit

_ADAPTATIONS = 8  # of the region's shape, as after so many steps


@attrs.define(eq=False)
class Priming:
    cloud: list[Site]  # the descent's centre, and then points on the edge of its region
    since: int  # the number of cheap results when it began

    @classmethod
    def begin(cls, view: View, cheap: View, descent: Descent) -> "Priming":
        sites = [descent.center.site]
        with suppress(np.linalg.LinAlgError):
            if region := descent.metric.region(view, descent.center, descent.since):
                u = view.rng.normal(size=(points_for_a_fit(region.n) // 2 + 1, region.n))
                u /= np.linalg.norm(u, axis=1, keepdims=True)
                sites += view.on_mesh(region.positions(np.concatenate([u, -u])), descent.center)
        return cls(sites, len(cheap.points))

    def apply(self, cheap: View, descent: Descent, slopes: Floats) -> None:
        center, models = cheap.point(self.cloud[0]), Models.blank(coordinates_of(cheap))
        with suppress(np.linalg.LinAlgError), np.errstate(all="ignore"):
            for _ in range(_ADAPTATIONS):
                region = descent.metric.region(cheap, center, self.since)
                if region is None or center.f == np.inf or len(region.known) <= 2 * region.n:
                    return
                fit = models.fit(region)
                if not models.penalties.size:  # else the shape should follow the Lagrangian
                    descent.metric.adapt(region, *np.linalg.eigh(fit.hessian[OBJECTIVE]))
            descent.models.hessians = slopes[:, None, None] * models.hessians

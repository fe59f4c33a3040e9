"""The surrogate's curvature, as the prior of a descent's models.

Those models change their Hessians as little as the true results allow. So a good prior saves the
n² / 2 results that a Hessian takes, and a bad one is overwritten.
"""

from contextlib import suppress

import attrs
import numpy as np

from .... import tuning
from ....arrays import Floats
from ....geometry.space import Site
from ....models.quadratic import OBJECTIVE
from ....record.columns import Columns
from ...protocol.view import View
from ..descent.descent import Descent
from ..descent.merit import Merit
from ..descent.region import points_for_a_fit
from ..traits import Traits


@attrs.define(eq=False)
class Priming:
    cloud: list[Site]  # the descent's centre, and then points on the edge of its region
    since: int  # the number of cheap results when it began

    @classmethod
    def begin(cls, view: View, cheap: View, descent: Descent) -> "Priming":
        sites = [descent.center.site]
        with suppress(np.linalg.LinAlgError):
            if region := descent.region(Traits(view)):
                u = view.rng.normal(size=(points_for_a_fit(region.n) // 2 + 1, region.n))
                u /= np.linalg.norm(u, axis=1, keepdims=True)
                sites += view.on_mesh(region.positions(np.concatenate([u, -u])), descent.center)
        return cls(sites, len(cheap.points))

    @np.errstate(all="ignore")
    def apply(self, cheap: View, descent: Descent, slopes: Floats) -> None:
        center, units = cheap.point(self.cloud[0]), descent.merit.units
        twin = Descent.begin(cheap, center, Merit.of(Columns(cheap.problem)), 1, descent.adapts)
        twin.metric, twin.since = descent.metric, self.since
        with suppress(np.linalg.LinAlgError):
            for _ in range(tuning.PRIMING):
                region = twin.region(Traits(cheap))
                if region is None or center.f == np.inf or len(region.known) <= 2 * region.n:
                    return
                fit = twin.models.fit(region)
                if not twin.merit.penalties.size:  # else the shape should follow the Lagrangian
                    descent.metric.adapt(region, *np.linalg.eigh(fit.hessian[OBJECTIVE]))
            factors = slopes * twin.merit.units / units
            descent.models.hessians = factors[:, None, None] * twin.models.hessians

import itertools

import listings
import numpy as np
import pytest
from helpers import random_lp
from numpy.testing import assert_allclose

from pdcd.algorithms.pdhg import PDHG


@pytest.mark.parametrize("variant", ["plain", "average", "halpern"])
@pytest.mark.parametrize("standard", [True, False])
def test_pdhg_follows_the_listing_step_for_step(variant, standard):
    lp = random_lp(1, standard=standard)
    x0, y0 = lp.start(np.ones(20), np.linspace(-1, 1, 12))
    method = PDHG.create(lp, variant=variant)
    method.restart(x0, -y0, 2.0)
    points, residuals = [], []
    listing = listings.pdhg(lp, x0, y0, 2.0, 0.998, halpern=variant == "halpern")
    for x, y, residual in itertools.islice(listing, 60):
        method.advance(1)
        points.append(np.concatenate([x, -y]))
        residuals.append(residual)
        assert_allclose(np.concatenate(method.last()), points[-1], atol=1e-6)
        assert method.contraction() == pytest.approx(residual / residuals[0], abs=1e-6)
        if variant == "average":
            assert_allclose(np.concatenate(method.average()), np.mean(points, axis=0), atol=1e-6)
        else:
            assert method.average() is None

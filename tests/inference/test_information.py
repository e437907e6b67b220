"""Expected information, from which Jeffreys's and the reference prior are built."""

import numpy as np
from scipy import special

from lifeframe.inference.information import log_root_information
from lifeframe.model.model import Model
from lifeframe_standard.distributions import Gamma


class Unreliable(Gamma):
    def unit_log_quantile(self, p, /, shape):
        return np.where(np.abs(p - 0.5) > 0.5 - 1e-13, 60.0, super().unit_log_quantile(p, shape=shape))


def test_wrong_quantiles_in_the_far_tails_do_not_spoil_the_prior(quiet_numpy):
    model, shape = Model(Unreliable()), np.array([0.5, 2.0, 9.0])
    _, found = log_root_information(model, model.law({"shape": shape, "scale": 1.0}), ("shape",))
    np.testing.assert_allclose(found, np.log(shape**2 * special.polygamma(1, shape) - shape) / 2, atol=1e-6)

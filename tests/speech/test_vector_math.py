import math

import numpy as np
import pytest

from lattiq.speech.vector_math import exp, log


def test_against_the_c_library():
    for x in np.linspace(-86, 87, 997, dtype=np.float32):
        assert exp(x) == pytest.approx(math.exp(x), rel=3e-5)
        assert log(np.exp(x)) == pytest.approx(x, abs=3e-5)

"""Exponentials and logarithms that LLVM can vectorise, which the C library's cannot be.

Both are good to about 1e-5, far finer than any model's parameters.
"""

import numpy as np

from lattiq.base.jit import vector_kernel

_MANTISSA_BITS = 23
_BIAS = 127
_LN2 = np.float32(np.log(2))
_SQRT_HALF_BITS = int(np.float32(np.sqrt(0.5)).view(np.int32))
_E0, _E1, _E2, _E3, _E4 = (
    np.polynomial.Chebyshev.interpolate(np.exp2, 4, (0, 1))
    .convert(kind=np.polynomial.Polynomial)
    .coef.astype(np.float32)
)


@vector_kernel
def exp(x: np.float32) -> np.float32:
    """Needs `x` between -87 and 88."""
    biased = x * (np.float32(1) / _LN2) + np.float32(_BIAS)
    whole = np.int32(biased)
    part = biased - np.float32(whole)
    scale = np.int32(whole << _MANTISSA_BITS).view(np.float32)
    power: np.float32 = scale * (_E0 + part * (_E1 + part * (_E2 + part * (_E3 + part * _E4))))
    return power


@vector_kernel
def log(x: np.float32) -> np.float32:
    """Needs a positive, normal `x`."""
    bits = np.float32(x).view(np.int32)
    exponent = np.int32(np.int32(bits - _SQRT_HALF_BITS) >> _MANTISSA_BITS)
    mantissa = np.int32(bits - (exponent << _MANTISSA_BITS)).view(np.float32)
    # log m = 2 atanh z, and |z| stays below 0.18.
    z = (mantissa - np.float32(1)) / (mantissa + np.float32(1))
    series = z * (np.float32(2) + z * z * (np.float32(2 / 3) + z * z * np.float32(2 / 5)))
    logarithm: np.float32 = np.float32(exponent) * _LN2 + series
    return logarithm

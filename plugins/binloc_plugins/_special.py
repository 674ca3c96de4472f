"""Special functions without branches or library calls, so that loops over them are vectorised.

Each is good to a relative 1e-11.
"""

import math
from collections.abc import Callable

import numpy as np
from numpy.polynomial import Chebyshev, chebyshev
from scipy import special

from binloc import Array
from binloc.kernels import inner, kernel

LOG_FLOOR = -700.0
_SMALLEST = math.exp(LOG_FLOOR)
_LOG_2 = math.log(2)
_ROOT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))


def _interpolant(function: Callable[[Array], Array], terms: int) -> tuple[float, ...]:
    """Coefficients, lowest power first, of the Chebyshev interpolant on -1 to 1."""
    return tuple(chebyshev.cheb2poly(Chebyshev.interpolate(function, terms - 1).coef).tolist())


_EXP = tuple(1 / math.factorial(power) for power in range(12))
_EXPM1 = tuple(1 / math.factorial(power + 1) for power in range(6))
_ATANH = tuple(2 / (2 * power + 1) for power in range(8))
_NORMAL_TAIL = _interpolant(lambda u: special.erfcx((10 / (u + 1) - 5) / math.sqrt(2)) / (u + 1), 20)
_I0 = tuple(1 / math.factorial(power) ** 2 for power in range(10))
_K0_NEAR = tuple(float(special.digamma(power + 1)) * term for power, term in enumerate(_I0))
_K0_FAR = _interpolant(lambda u: special.k0e(4 / (u + 1)) * np.sqrt(4 / (u + 1)), 18)


@inner
def _polynomial(coefficients: tuple[float, ...], x: float) -> float:
    # Even and odd powers apart: two short chains keep the processor busier than one long one.
    square, even, odd = x * x, coefficients[-2], coefficients[-1]
    for index in range(len(coefficients) // 2 - 2, -1, -1):
        even, odd = even * square + coefficients[2 * index], odd * square + coefficients[2 * index + 1]
    return odd * x + even


@inner
def exp(power: float) -> float:
    """0 below the floor, and capped at exp(700)."""
    bounded = min(max(power, LOG_FLOOR), -LOG_FLOOR)
    whole = np.floor(bounded * (1 / _LOG_2) + 0.5)
    scale = np.int64(np.float64(whole + (2.0**52 + 1023)).view(np.int64) << 52).view(np.float64)
    value = _polynomial(_EXP, bounded - whole * _LOG_2) * scale
    return value if power >= LOG_FLOOR else 0.0


@kernel(fastmath={"contract"})
def exponentiate(logs: Array) -> None:
    """Turn the logs of chances into chances, in place."""
    for index in range(len(logs)):
        logs[index] = exp(min(logs[index], 0.0))


@inner
def log(value: float) -> float:
    """Never below the floor."""
    bits = np.float64(max(value, _SMALLEST)).view(np.int64)
    whole = (bits - _ROOT_HALF_BITS) >> 52
    mantissa = np.int64(bits - (whole << 52)).view(np.float64)
    ratio = (mantissa - 1) / (mantissa + 1)
    return max(np.int32(whole) * _LOG_2 + ratio * _polynomial(_ATANH, ratio * ratio), LOG_FLOOR)


@inner
def one_minus_exp(power: float) -> float:
    series, direct = -power * _polynomial(_EXPM1, power), 1 - exp(power)
    return series if power > -0.01 else direct


@inner
def normal_cdf(z: float) -> float:
    place = 5 / (5 + abs(z))
    tail = exp(-0.5 * z * z) * place * _polynomial(_NORMAL_TAIL, 2 * place - 1)
    return tail if z < 0 else 1 - tail


@inner
def exp_times_k0(power: float, z: float) -> float:
    """exp(power) K0(z), which stays finite where the first overflows and the second underflows."""
    quarter, inverse = 0.25 * z * z, 1 / z
    near = _polynomial(_K0_NEAR, quarter) - log(0.5 * z) * _polynomial(_I0, quarter)
    far = _polynomial(_K0_FAR, 4 * inverse - 1) * math.sqrt(inverse)
    return (near if z < 2 else far) * exp(power if z < 2 else power - z)

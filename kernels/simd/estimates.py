"""Arithmetic that trades its last digits for speed."""

import math

import numpy as np

from ..decorators import helper, inline
from . import Vector
from .vector import clip, f32, i32, reinterpret, rint

_MANTISSA_BITS = 23
_ROOT_HALF_BITS = int(np.float32(math.sqrt(0.5)).view(np.int32))
_LOG_2 = math.log(2)
_GREATEST_EXPONENT = 87.0  # beyond it, the power leaves float32


@helper
def log(values: Vector) -> Vector:
    """The natural logarithm of positive lanes, by the series of 2 artanh((m − 1) / (m + 1)) for a mantissa m near 1."""
    bits = reinterpret(values, np.int32)
    exponent = (bits - _ROOT_HALF_BITS) >> _MANTISSA_BITS
    mantissa = reinterpret(bits - (exponent << _MANTISSA_BITS), np.float32)
    ratio = (mantissa - 1) / (mantissa + 1)
    square = ratio * ratio
    return f32(exponent) * _LOG_2 + ratio * (2 + square * (2 / 3 + square * (2 / 5 + square * (2 / 7))))


@helper
def exp(values: Vector) -> Vector:
    """A whole power of two, times Taylor's series for the rest."""
    values = clip(values, -_GREATEST_EXPONENT, _GREATEST_EXPONENT)
    exponent = rint(values * (1 / _LOG_2))
    rest = values - exponent * _LOG_2
    tail = 1 / 6 + rest * (1 / 24 + rest * (1 / 120 + rest * (1 / 720)))
    series = 1 + rest * (1 + rest * (1 / 2 + rest * tail))
    return reinterpret(reinterpret(series, np.int32) + (i32(exponent) << _MANTISSA_BITS), np.float32)


@inline
def power(bases: Vector, exponents: Vector) -> Vector:
    """The exponents may be one scalar."""
    return exp(log(bases) * exponents)

"""Random numbers without state: a draw is a hash of an agent's key, a stream and a turn."""

import hashlib

import numpy as np
from numpy import float32, int32, uint64

from abm.compiling import kernel, subroutine
from abm.microsim.arrays import Array

_GOLDEN_GAMMA = 0x9E3779B97F4A7C15
_ROOT_HALF_BITS = 0x3F3504F3  # of the square root of a half, in single precision


def stream_of(name: str) -> uint64:
    """Return the stream for one kind of decision. It follows from the name, so others leave it alone."""
    return uint64(int.from_bytes(hashlib.blake2b(name.encode(errors="replace"), digest_size=8).digest()))


@subroutine
def random_bits(key: uint64, stream: uint64, turn: int) -> uint64:
    """Return 64 random bits, by SplitMix64 (Steele, Lea and Flood 2014)."""
    bits = key + stream + uint64(turn) * uint64(_GOLDEN_GAMMA)
    bits = (bits ^ (bits >> uint64(30))) * uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> uint64(27))) * uint64(0x94D049BB133111EB)
    return bits ^ (bits >> uint64(31))


@subroutine
def uniform(key: uint64, stream: uint64, turn: int) -> float:
    """Return a number between 0 and 1, and never either."""
    return (np.int64(random_bits(key, stream, turn) >> uint64(33)) + 0.5) / 2.0**31


@kernel
def keys_of(origins: Array, parent_key: uint64) -> Array:
    """Return a key for each whole number that says where an agent came from. No two of them share one."""
    keys = np.empty(len(origins), uint64)
    for i in range(len(origins)):
        keys[i] = random_bits(parent_key, uint64(0), origins[i])
    return keys


@kernel
def uniforms(keys: Array, stream: uint64) -> Array:
    """Return a number between 0 and 1 for each key."""
    draws = np.empty(len(keys))
    for i in range(len(keys)):
        draws[i] = uniform(keys[i], stream, 0)
    return draws


@subroutine
def _counters(keys: Array, turns: Array, rows: Array) -> Array:
    """Return each row's key, moved on by its turns. Fetching these first lets the hashing run on vectors."""
    counters = np.empty(len(rows), uint64)
    for i, row in enumerate(rows):
        counters[i] = keys[row] + uint64(turns[row]) * uint64(_GOLDEN_GAMMA)
    return counters


@subroutine
def exponentials(keys: Array, turns: Array, stream: uint64, rows: Array) -> Array:
    """Return a standard exponential draw for each row, from the high half of its bits."""
    counters, draws = _counters(keys, turns, rows), np.empty(len(rows), float32)
    for i in range(len(draws)):
        high_bits = int32(random_bits(counters[i], stream, 0) >> uint64(33))
        draws[i] = -_log((float32(high_bits) + float32(0.5)) * float32(2.0**-31))
    return draws


@subroutine
def fractions(keys: Array, turns: Array, stream: uint64, rows: Array) -> Array:
    """Return a number from 0 up to 1 for each row, from the low half of its bits."""
    counters, draws = _counters(keys, turns, rows), np.empty(len(rows), float32)
    for i in range(len(draws)):
        draws[i] = float32(int32(random_bits(counters[i], stream, 0) & uint64(2**24 - 1))) * float32(2.0**-24)
    return draws


@subroutine
def _log(x: float32) -> float32:
    """Return the logarithm to single precision.

    Unlike the C library's, this runs on eight numbers at once.
    """
    power_of_two = int32(float32(x).view(int32) - int32(_ROOT_HALF_BITS)) >> int32(23)
    rest = int32(float32(x).view(int32) - (power_of_two << int32(23))).view(float32)  # from 0.71 to 1.41
    z = (rest - float32(1)) / (rest + float32(1))
    square = z * z
    series = float32(2) + square * (float32(2 / 3) + square * (float32(2 / 5) + square * float32(2 / 7)))
    return float32(int32(power_of_two)) * float32(0.69314718) + z * series

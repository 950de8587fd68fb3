"""Random numbers without state: a draw is a hash of seed, replicate, decision, year and person.

The first four make a stream, by SplitMix64 (Steele, Lea and Flood 2014). A person's key is then hashed with
the stream in 32 bits, which every processor can do for many people at once.
"""

import hashlib
from enum import IntEnum, unique

import numpy as np

from abm.compiling import inlined, kernel


@unique
class Decision(IntEnum):
    """Each has streams of its own, so changing one leaves the others as they were."""

    FUTURE_NUMBER = 0
    FUTURE_ROUNDING = 1
    RECORD = 2
    DONORS = 3
    AGE_DONOR = 4
    LAST_AREA = 5
    SEX = 6
    AREA = 7
    CD4 = 8
    AIDS = 9
    DEATH = 10
    EMIGRATION = 11
    MOVE = 12
    DESTINATION = 13
    FIRST_STATE = 14
    TRANSITION = 15
    NEXT_STATE = 16
    CAUSE = 17
    DIAGNOSES_AT_STAGE = 18
    CD4_AT_STAGE = 19


def replicate_key(seed: int, replicate: int) -> np.uint64:
    return np.uint64(int.from_bytes(hashlib.blake2b(b"%d %d" % (seed, replicate), digest_size=8).digest()))


@inlined
def stream(replicate_key: np.uint64, decision: Decision, year: int) -> np.uint64:
    bits = replicate_key + np.uint64((decision.value << 32) + year + 1) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@inlined
def _stir(bits: np.uint32, shift: int, multiplier: int) -> np.uint32:
    return np.uint32(np.uint32(bits ^ (bits >> np.uint32(shift))) * np.uint32(multiplier))


@inlined
def key_of(number: int) -> np.uint32:
    """No two numbers share a key. The multipliers here and below are from Wellons's Hash Prospector."""
    return _stir(_stir(np.uint32(number), 16, 0x7FEB352D), 15, 0x846CA68B)


@inlined
def draw_bits(stream: np.uint64, key: np.uint32) -> np.uint32:
    bits = _stir(np.uint32(key + np.uint32(stream)), 16, 0x21F0AAAD)
    return _stir(np.uint32(bits + np.uint32(stream >> np.uint64(32))), 15, 0x735A2D97)


@inlined
def uniform_from(bits: np.uint32) -> float:
    """Between 0 and 1, and never either."""
    return (np.int64(bits) + 0.5) / 2.0**32


@inlined
def uniform(stream: np.uint64, key: np.uint32) -> float:
    return uniform_from(draw_bits(stream, key))


@kernel
def fill_yearly(draws: np.ndarray, replicate_key: np.uint64, decision: Decision) -> None:
    for year in range(len(draws)):
        draws[year] = uniform(stream(replicate_key, decision, year), key_of(0))

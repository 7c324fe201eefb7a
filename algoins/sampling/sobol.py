"""Scrambled Sobol points, one coordinate at a time.

SciPy gives all coordinates at once, and takes longer to import than a quote takes to price.
"""

from functools import cache

import numpy as np
from numpy.typing import NDArray
from scipy import special

from algoins.core.arrays import Floats

Words = NDArray[np.uint32]

#: For each coordinate after the first, a primitive polynomial and its first direction numbers. They are from Joe and
#: Kuo, "Constructing Sobol sequences with better two-dimensional projections".
_POLYNOMIALS = """
3,1; 7,1,3; 11,1,3,1; 13,1,1,1; 19,1,1,3,3; 25,1,3,5,13; 37,1,1,5,5,17; 41,1,1,5,5,5; 47,1,1,7,11,19;
55,1,1,5,1,1; 59,1,1,1,3,11; 61,1,3,5,5,31; 67,1,3,3,9,7,49; 91,1,1,1,15,21,21; 97,1,3,1,13,27,49;
103,1,1,1,15,7,5; 109,1,3,1,15,13,25; 115,1,1,5,5,19,61; 131,1,3,7,11,23,15,103; 137,1,3,7,13,13,15,69;
143,1,1,3,13,7,35,63; 145,1,3,5,9,1,25,53; 157,1,3,1,13,9,35,107; 167,1,3,1,5,27,61,31; 171,1,1,5,11,19,41,61;
185,1,3,5,3,3,13,69; 191,1,1,7,13,1,19,1; 193,1,3,7,5,13,19,59; 203,1,1,3,9,25,29,41; 211,1,3,5,13,23,1,55;
213,1,3,7,3,13,59,17; 229,1,3,1,3,5,53,69; 239,1,1,5,5,23,33,13; 241,1,1,7,7,1,61,123; 247,1,1,7,9,13,61,49;
253,1,3,3,5,3,55,33; 285,1,3,1,15,31,13,49,245; 299,1,3,5,15,31,59,63,97; 301,1,3,1,11,11,11,77,249;
333,1,3,1,11,27,43,71,9; 351,1,1,7,15,21,11,81,45; 355,1,3,7,3,25,31,65,79; 357,1,3,1,1,19,11,3,205;
361,1,1,5,9,19,21,29,157; 369,1,3,7,11,1,33,89,185; 391,1,3,3,3,15,9,79,71; 397,1,3,7,11,15,39,119,27;
425,1,1,3,1,11,31,97,225; 451,1,1,1,3,23,43,57,177
"""
COORDINATES = _POLYNOMIALS.count(";") + 2
_LEVELS = 2**16


def points(coordinate: int, first: int, count: int) -> Words:
    """Return one coordinate of some points, each as a binary fraction whose first digit is the lowest bit.

    `first` must be a multiple of a power of 2 that is at least `count`.
    """
    directions = _directions(coordinate)
    words = np.zeros(1, dtype=np.uint32)
    words ^= np.bitwise_xor.reduce(directions[[bit for bit in range(32) if first >> bit & 1]])
    for direction in directions[: (count - 1).bit_length()]:
        words = np.concatenate([words, words ^ direction])
    return words[:count]


def scrambled(words: Words, seeds: Words) -> Words:
    """Flip each digit at random, by the digits before it, once for each seed. The result is seeds × words.

    This is Owen's scrambling, with a hash in which a bit moves only higher ones, as in Burley, "Practical hash-based
    Owen scrambling".
    """
    words = (words ^ words * np.uint32(0x3D20ADEA)) + seeds[:, :1]
    words *= seeds[:, 1:] | 1
    for factor in (0x05526C56, 0x53A22864):
        words ^= words * np.uint32(factor)
    return words


def uniform(words: Words) -> Floats:
    fractions = _fractions()
    return fractions.take(words & _LEVELS - 1) + (fractions.take(words >> 16) + 0.5 / _LEVELS) / _LEVELS


def normal(words: Words) -> Floats:
    """Return the normal quantiles. Away from the tails, the first 16 digits are enough."""
    numbers = _normals().take(words & _LEVELS - 1)
    far = np.flatnonzero(np.abs(numbers) > 3)
    numbers[far] = special.ndtri(uniform(words[far]))
    return numbers


@cache
def _directions(coordinate: int) -> Words:
    numbers = [1] * 32
    if coordinate:
        polynomial, *numbers = map(int, _POLYNOMIALS.split(";")[coordinate - 1].split(","))
        degree = len(numbers)
        while len(numbers) < 32:
            number = numbers[-degree]
            for back in (back for back in range(1, degree + 1) if polynomial >> degree - back & 1):
                number ^= numbers[-back] << back
            numbers.append(number)
    return np.array([int(f"{number:0{digits}b}"[::-1], 2) for digits, number in enumerate(numbers, 1)], dtype=np.uint32)


@cache
def _fractions() -> Floats:
    return np.sum([(np.arange(_LEVELS) >> bit & 1) / 2 ** (bit + 1) for bit in range(16)], axis=0)


@cache
def _normals() -> Floats:
    return special.ndtri(_fractions() + 0.5 / _LEVELS)

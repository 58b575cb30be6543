"""A log's angles as quaternions, normals and running turns, which can be interpolated and differenced."""

from collections.abc import Callable, Sequence

import numpy as np

_BLOCK = 1 << 15  # rows. Longer temporaries would each get fresh pages, which the system must clear
_HALF_TURN = np.pi + 1e-12  # a step of just 180° goes the way that it is written


def in_blocks(columns_of: Callable[..., Sequence[np.ndarray]], *arrays: np.ndarray) -> np.ndarray:
    """(n, k): of a function that takes each row alone."""
    found = np.empty((len(arrays[0]), len(columns_of(*(array[:0] for array in arrays)))))
    for start in range(0, len(found), _BLOCK):
        rows = slice(start, start + _BLOCK)
        found[rows] = np.transpose(columns_of(*(array[rows] for array in arrays)))
    return found


def unwrapped(angles: np.ndarray) -> np.ndarray:
    """As `np.unwrap` gives one vector, but without its temporaries. It may be the same array."""
    steps = np.diff(angles)
    if not len(wraps := np.flatnonzero((steps > _HALF_TURN) | (steps < -_HALF_TURN))):
        return angles
    turns = np.cumsum(np.rint(steps[wraps] / (2 * np.pi)))
    return np.asarray(angles - np.repeat(2 * np.pi * np.append(0, turns), np.diff(np.r_[-1, wraps, len(steps)])))


def angles_of(w: np.ndarray, x: np.ndarray, y: np.ndarray, z: np.ndarray) -> tuple[np.ndarray, ...]:
    """Yaw, pitch and roll. NaN for a quaternion whose length is far from 1, such as one of zeros."""
    rising, falling = np.hypot(w + y, z - x), np.hypot(w - y, z + x)
    unusable = np.where(np.abs(rising**2 + falling**2 - 2) < 0.4, 0.0, np.nan)
    total, difference = np.arctan2(z + x, w - y) + unusable, np.arctan2(z - x, w + y)
    return total + difference, 2 * np.arctan2(rising, falling) - np.pi / 2 + unusable, total - difference


def quaternions_of(heading: np.ndarray, pitch: np.ndarray, roll: np.ndarray) -> tuple[np.ndarray, ...]:
    """w, x, y and z."""
    rising, falling = np.sin(pitch / 2 + np.pi / 4) / 2**0.5, np.cos(pitch / 2 + np.pi / 4) / 2**0.5
    total, difference = falling * np.exp(0.5j * (heading + roll)), rising * np.exp(0.5j * (heading - roll))
    parts = difference.real + total.real, total.imag - difference.imag, difference.real - total.real
    return *parts, total.imag + difference.imag


def summed_turns(quaternions: np.ndarray) -> np.ndarray:
    """(n, 3): the running sum of the rotation vectors from each sample to the next, by the shorter way."""
    turns = in_blocks(_turns, np.concatenate([quaternions[:1], quaternions[:-1]]), quaternions)
    return np.cumsum(turns, axis=0, out=turns)


def _turns(before: np.ndarray, after: np.ndarray) -> list[np.ndarray]:
    cos = np.sum(before * after, axis=1, keepdims=True)
    axis = before[:, :1] * after[:, 1:] - after[:, :1] * before[:, 1:] - np.cross(before[:, 1:], after[:, 1:])
    sin = np.linalg.norm(axis, axis=1, keepdims=True) + 1e-300
    return list((axis * (np.copysign(2.0, cos) * np.arctan2(sin, np.abs(cos)) / sin)).T)


def normals_of(lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
    """(n, 3)."""

    def parts(lat: np.ndarray, lon: np.ndarray) -> tuple[np.ndarray, ...]:
        return np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)

    return in_blocks(parts, *np.atleast_1d(lat, lon))

"""Small vectors and matrices, as lists. Loops are unrolled and zeros dropped when a formula is recorded."""

from collections.abc import Sequence
from typing import TypeAlias, TypeVar, cast

from ..engine.expression import Condition, Real, where

Vector: TypeAlias = Sequence[Real]
Matrix: TypeAlias = Sequence[Sequence[Real]]
Nested = TypeVar("Nested")

ZERO: Vector = (0.0, 0.0, 0.0)


def dot(a: Vector, b: Vector) -> Real:
    total: Real = 0.0
    for x, y in zip(a, b, strict=True):
        total = total + x * y
    return total


def cross(a: Vector, b: Vector) -> list[Real]:
    return [a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]]


def add(a: Vector, b: Vector) -> list[Real]:
    return [x + y for x, y in zip(a, b, strict=True)]


def subtract(a: Vector, b: Vector) -> list[Real]:
    return [x - y for x, y in zip(a, b, strict=True)]


def scaled(factor: Real, vector: Vector) -> list[Real]:
    return [factor * x for x in vector]


def combine(weights: Vector, vectors: Matrix) -> list[Real]:
    """The weighted sum of `vectors`."""
    return times(transpose(vectors), weights)


def transpose(matrix: Matrix) -> list[list[Real]]:
    return [list(column) for column in zip(*matrix, strict=True)]


def times(matrix: Matrix, vector: Vector) -> list[Real]:
    return [dot(row, vector) for row in matrix]


def product(a: Matrix, b: Matrix) -> list[list[Real]]:
    return [combine(row, b) for row in a]


def diagonal(entries: Vector) -> list[list[Real]]:
    return [[entry if i == j else 0.0 for j in range(len(entries))] for i, entry in enumerate(entries)]


def identity(size: int) -> list[list[Real]]:
    return diagonal([1.0] * size)


def block_diagonal(*blocks: Matrix) -> list[list[Real]]:
    size = sum(len(block) for block in blocks)
    rows: list[list[Real]] = []
    for block in blocks:
        before = len(rows)
        rows += [[*[0.0] * before, *row, *[0.0] * (size - before - len(row))] for row in block]
    return rows


def extended(position: Matrix, velocity: Matrix, size: int) -> Matrix:
    """A matrix for a whole state. The Doppler product is the same in every frame."""
    rest: dict[int, Matrix] = {3: [], 4: [[1.0]], 6: velocity}
    return block_diagonal(position, rest[size])


def symmetric(matrix: Matrix) -> list[list[Real]]:
    """The upper triangle, mirrored. The lower one is then never computed."""
    return [[matrix[min(i, j)][max(i, j)] for j in range(len(matrix))] for i in range(len(matrix))]


def sandwich(outer: Matrix, inner: Matrix) -> list[list[Real]]:
    """outer · inner · outerᵀ, exactly symmetric."""
    return symmetric(product(product(outer, inner), transpose(outer)))


def plus(a: Matrix, b: Matrix) -> Matrix:
    """The sum of two symmetric matrices."""
    return symmetric([add(*rows) for rows in zip(a, b, strict=True)])


def plus_outer(matrix: Matrix, vector: Vector) -> list[list[Real]]:
    """matrix + vector · vectorᵀ."""
    return symmetric([add(row, scaled(x, vector)) for row, x in zip(matrix, vector, strict=True)])


def inverse(matrix: Matrix) -> list[list[Real]]:
    """Of a 3×3 matrix."""
    a, b, c = matrix
    reciprocal = 1.0 / dot(a, cross(b, c))
    return transpose([scaled(reciprocal, cross(*pair)) for pair in ((b, c), (c, a), (a, b))])


def with_rates(jacobian: Matrix, its_rate: Matrix) -> list[list[Real]]:
    """The 6×6 Jacobian of a map of position and velocity, from the 3×3 one and its time derivative."""
    return [[*row, *ZERO] for row in jacobian] + [[*a, *b] for a, b in zip(its_rate, jacobian, strict=True)]


def inverse_with_rates(inverse_jacobian: Matrix, forward: Matrix) -> list[list[Real]]:
    """The inverse of a `with_rates` matrix, given the inverse of its leading block."""
    rate = product(product(inverse_jacobian, [row[:3] for row in forward[3:]]), inverse_jacobian)
    return with_rates(inverse_jacobian, [[-x for x in row] for row in rate])


def trace(matrix: Matrix) -> Real:
    return dot([1.0] * len(matrix), [row[i] for i, row in enumerate(matrix)])


def chosen(condition: Condition, if_true: Nested, if_false: Nested) -> Nested:
    """`where`, for each number of two vectors, matrices or tuples of those."""
    if not isinstance(if_true, Sequence) or not isinstance(if_false, Sequence):
        return cast(Nested, where(condition, cast(Real, if_true), cast(Real, if_false)))
    parts = [chosen(condition, *pair) for pair in zip(if_true, if_false, strict=True)]
    return cast(Nested, if_true._make(parts) if hasattr(if_true, "_make") else parts)


def flat(matrix: Matrix) -> list[Real]:
    return [x for row in matrix for x in row]

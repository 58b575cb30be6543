"""What each way of reading a plot hands to the rest of the conversion."""

from collections.abc import Callable
from typing import NamedTuple

from ..engine.expression import Condition, Real
from ..model.options import Options
from .inputs import Sources
from .matrix import Matrix, Vector
from .plot import Layout


class Recipe(NamedTuple):
    """All the choices that change the formula of one kind of plot."""

    options: Options
    layout: Layout
    columns: frozenset[str]
    sources: Sources
    site_noise: bool
    common: tuple[str, ...] | None  # the shared errors to give apart; None to leave them in the covariance


class Recipes(tuple[Recipe, ...]):
    """One for each kind of plot. The setting "kind" is the position of a sensor's own."""

    @property
    def title(self) -> str:
        return f"the {self[0].options.method} conversion of these columns to a {self[0].options.state} state"


class Shared(NamedTuple):
    """An error that plots share, and the state's derivative by it."""

    sigma: Real
    effect: Vector


class Pose(NamedTuple):
    """The target, along the axes of an estimate's covariance, for working out what errors of the site do to it."""

    axes: Matrix  # their directions, in the sensor's own axes
    handedness: float  # of those directions: 1 or -1
    motion: Vector  # position and velocity
    mean: Vector  # the state
    # The target's move when the direction turns, or the site shifts, by a step. It keeps its measured height or path.
    turned: Callable[[Vector], Vector]
    shifted: Callable[[Vector, bool], Vector]  # the second argument says that the step is straight up


class Estimate(NamedTuple):
    """A plot as a Cartesian state. Its vectors are along the rows of `axes`, which are in the sensor's own axes."""

    axes: Matrix
    state: Vector
    plain: Vector  # the same without debiasing
    covariance: Matrix
    error_axes: Matrix  # takes the covariance, and the shared errors, to the sensor's own axes
    pose: Pose
    jacobian: Callable[
        [], Matrix
    ]  # of the plain state in the sensor's own axes, by the quantities as they were measured
    shared: dict[str, Shared]
    direction: Vector  # of the measured sight, in the sensor's own axes
    refracted: Condition = True  # whether the air's bending is still to be taken out

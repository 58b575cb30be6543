"""Random formulas, compiled, against the same arithmetic in NumPy. They are long enough to need many passes."""

from types import SimpleNamespace

import numpy as np
import pytest

from radarconv.engine import calculus, expression, schedule
from radarconv.engine.kernel import Kernel
from radarconv.kernels.inputs import Sources, record

COLUMNS, OUTPUTS = ("a", "b", "c"), 5
# Complex numbers give NumPy's derivatives, so choices look at the real part.
NUMPY = SimpleNamespace(
    sqrt=np.sqrt, where=np.where, not_=np.logical_not, absolute=lambda x: x * np.sign(np.real(x)), real=np.real
)
ENGINE = SimpleNamespace(**vars(expression), real=lambda x: x)
STEPS = [
    lambda m, x, y, z: (x + y) * 0.5,
    lambda m, x, y, z: (x * y - z) * 0.7,
    lambda m, x, y, z: (z - x * y) * 0.7,
    lambda m, x, y, z: x / (1.0 + y**2),
    lambda m, x, y, z: m.sqrt(0.1 + x * x) - 0.5,
    lambda m, x, y, z: -m.absolute(x + 0.123) * 0.8,
    lambda m, x, y, z: 0.0 * y + 1.0 * x - 0.0,
    lambda m, x, y, z: m.where(m.real(x) < 0.0321, y, z),
    lambda m, x, y, z: m.where((m.real(x) >= 0.21) & m.not_(m.real(y) > 0.37) | (m.real(z) <= -0.43), -x, z),
]


def formula(maths, values, seed, length=150):
    random, values = np.random.default_rng(seed), list(values)
    for _ in range(length):
        operands = (values[i] for i in random.integers(len(values), size=3))
        values.append(STEPS[random.integers(len(STEPS))](maths, *operands))
    return [sum(values[first::OUTPUTS]) for first in range(OUTPUTS)]


def recorded(inputs, seed):
    variables = [calculus.variable(inputs.raw(name)) for name in COLUMNS]
    results = formula(ENGINE, [*variables, inputs.setting("own"), inputs.option("shared")], seed)
    return [results, [cell for row in calculus.jacobian_of(results, variables) for cell in row]], None


@pytest.mark.parametrize(("seed", "sensors"), [(0, 1), (1, 2), (2, 9)])
def test_values_and_derivatives_are_numpys(seed, sensors):
    random = np.random.default_rng(seed)
    own = random.uniform(-1, 1, sensors)
    program = record(recorded, seed, frozenset(COLUMNS), Sources(many_sensors=sensors > 1))
    kernel = Kernel(program, {"own": own if sensors > 1 else own[0], "shared": 0.3}.__getitem__)
    for rows in (1, 7, 1003):  # less than a vector, and tiles with a remainder
        table, picks = random.uniform(-1, 1, (rows, 3)), random.integers(sensors, size=rows)
        columns = dict(zip(COLUMNS, table.T, strict=True), sensor=picks.astype(float))
        values, derivatives = np.empty((rows, OUTPUTS)), np.empty((rows, OUTPUTS, 3))
        kernel.run([columns[name] for name in kernel.columns], [values, derivatives], np.empty(rows, np.uint16))
        for by, step in enumerate(1e-30j * np.eye(3)):
            expected = np.transpose(formula(NUMPY, [*(table + step).T, own[picks], np.full(rows, 0.3)], seed))
            np.testing.assert_allclose(values, expected.real, rtol=0, atol=1e-13)
            np.testing.assert_allclose(derivatives[..., by], expected.imag * 1e30, rtol=0, atol=1e-12)


@pytest.mark.parametrize("seed", range(20))
def test_no_pass_reads_a_slot_that_was_given_away(seed):
    body = record(recorded, seed, frozenset(COLUMNS)).body
    results = [position for output in body.outputs for position in output]
    passes, count = schedule.passes(body.steps, results)
    constants = {i for i, step in enumerate(body.steps) if step.operation in schedule.CONSTANTS}
    slots = [None] * count
    for one in passes:
        assert all(slots[slot] == position for position, slot in one.loads.items())
        at_hand = constants | set(one.loads)
        for position in one.steps:
            assert at_hand >= set(body.steps[position].operands)
            at_hand.add(position)
        for position, slot in one.stores.items():
            slots[slot] = position
    assert at_hand >= set(results) and len(passes) > 10


def test_a_formula_cannot_branch_on_a_plot():
    with pytest.raises(TypeError, match="where"):
        record(lambda inputs, _: ([[1.0 if inputs.raw("a") > 0 else 2.0]], None), None, frozenset("a"))

"""Symbolic derivatives of recorded formulas."""

from collections.abc import Sequence

from .expression import CONDITIONS, Real, Value, Varies, apply, history, where


def variable(x: Real) -> Value:
    """A copy of `x` to differentiate by."""
    return Value("variable", (x,), x.varies if isinstance(x, Value) else Varies.PER_CALL)


def exponential_of(x: Real, value: Real) -> Real:
    """`value`, which is exp(x) however it was computed, and so has a derivative that needs no more of that work."""
    return apply("exponential_of", value, x)


def rates_of(results: Sequence[Real], variables: Sequence[Value], rates: Sequence[Real]) -> list[Real]:
    """How fast `results` change while `variables` change at `rates`."""
    return [row[0] for row in _along(results, variables, [rates])]


def jacobian_of(results: Sequence[Real], variables: Sequence[Value]) -> list[list[Real]]:
    return _along(results, variables, [[float(v is by) for v in variables] for by in variables])


def _along(results: Sequence[Real], variables: Sequence[Value], ways: Sequence[Sequence[Real]]) -> list[list[Real]]:
    """Each result's rate for each of the `ways` in which the variables change.

    The ways advance together, so that their steps overlap in the processor and share their loads.
    """
    tables: list[dict[Real, Real]] = [dict(zip(variables, rates, strict=True)) for rates in ways]
    for value in history(results, since=min(v.serial for v in variables)):
        for known in tables:
            if value not in known:
                known[value] = _chain_rule(value, [known.get(operand, 0.0) for operand in value.operands])
    return [[known.get(result, 0.0) for known in tables] for result in results]


def _chain_rule(value: Value, d: list[Real]) -> Real:
    x = value.operands
    if value.operation in CONDITIONS or all(rate == 0 for rate in d):
        return 0.0
    match value.operation:
        case "add":
            return d[0] + d[1]
        case "subtract":
            return d[0] - d[1]
        case "multiply":
            return d[0] * x[1] + x[0] * d[1]
        case "divide":
            return (d[0] - value * d[1]) * (1.0 / x[1])
        case "negative":
            return -d[0]
        case "abs":
            return where(x[0] < 0.0, -d[0], d[0])
        case "sqrt":
            return d[0] * (0.5 / value)
        case "where":
            assert isinstance(x[0], Value)
            return where(x[0], d[1], d[2])
        case "variable":
            return d[0]
        case "exponential_of":
            return value * d[1]
        case "rint" | "power_of_two":
            return 0.0
    raise NotImplementedError(f"no derivative of {value.operation}")

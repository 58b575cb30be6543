"""What a conversion is asked for."""

from typing import NamedTuple

from ..model.earth import Site


class Options(NamedTuple):
    """The arguments of `convert` that shape the work."""

    frame: str = "ecef"
    origin: Site | None = None
    method: str = "unbiased"
    state: str = "position"
    jacobian: bool = False
    sigma_cross_speed_m_s: float | None = None
    common_errors: bool = False
    ground_range_rate: bool = False
    assume_detected: bool = False
    columnar: bool = False  # fill the columns of an output file, and not (n, d) and (n, d, d)

    @classmethod
    def taken_from(cls, keywords: dict[str, object]) -> "Options":
        """Of those keywords that are ours, which are removed."""
        return cls(**{name: keywords.pop(name) for name in cls._fields if name in keywords})  # type: ignore[arg-type]

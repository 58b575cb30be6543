"""What users may give as a table."""

from collections.abc import Mapping
from typing import Protocol, TypeAlias

import numpy as np


class DataFrame(Protocol):
    """A pandas or Polars data frame, or an Arrow table."""

    @property
    def columns(self) -> object: ...

    def __len__(self) -> int: ...


Table: TypeAlias = np.ndarray | np.void | Mapping[str, object] | DataFrame

"""What every writer is.

It has two halves. `encode` may run on any thread, beside other chunks'. `write` takes its results in order.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import BinaryIO, Generic, TypeVar

import pyarrow as pa

from ..tables.chunk import Chunk

Encoded = TypeVar("Encoded")


class Writer(ABC, Generic[Encoded]):
    def __init__(self, schema: pa.Schema) -> None:
        self.schema = schema

    @abstractmethod
    def encode(self, chunk: Chunk) -> Encoded: ...

    @abstractmethod
    def write(self, file: BinaryIO, encoded: Iterable[Encoded]) -> None: ...

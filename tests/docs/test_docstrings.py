"""Every public name has a full docstring, whose example runs. The examples may use `rc`, `np` and `Path`."""

import dataclasses
import doctest
import inspect
import re
from pathlib import Path

import numpy as np
import pytest

import radarconv as rc

PUBLIC = [name for name in rc.__all__ if callable(getattr(rc, name))]


@pytest.mark.parametrize("name", PUBLIC)
def test_each_argument_or_field_is_described(name):
    thing = getattr(rc, name)
    text = inspect.getdoc(thing)
    described = re.findall(r"(?m)^    \**(\w+)(?: \(.*?\))?:", text)
    if inspect.isfunction(thing):
        assert "\nReturns:" in text and "\nRaises:" in text
    if inspect.isfunction(thing) or dataclasses.is_dataclass(thing) or issubclass(thing, tuple):
        arguments = list(inspect.signature(thing).parameters)
        assert described[: len(arguments)] == arguments


@pytest.mark.parametrize("name", PUBLIC)
def test_the_example_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"rc": rc, "np": np, "Path": Path}
    example = doctest.DocTestParser().get_doctest(inspect.getdoc(getattr(rc, name)), names, name, None, 0)
    result = doctest.DocTestRunner(verbose=False).run(example)
    assert result.attempted and not result.failed

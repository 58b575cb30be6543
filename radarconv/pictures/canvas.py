"""What all pictures share: their colours, and how they are made and saved."""

import importlib.util
from pathlib import Path
from typing import TYPE_CHECKING

from ..model.errors import RadarconvError, listed, missing_extra, printable
from ..storage.atomic import replacing
from ..storage.media import blaming

if TYPE_CHECKING:
    from matplotlib.figure import Figure

COLOURS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#8c564b", "#7f7f00", "#6a3d9a")
INK, RED = "#222222", "#d7191c"
_FORMATS = (".png", ".svg", ".pdf", ".jpg")


def check_picture(output: Path | None) -> None:
    """Before any long work: that a picture can be made at all."""
    if not importlib.util.find_spec("matplotlib"):
        raise missing_extra("matplotlib", "plot")
    if output is not None and output.suffix.lower() not in _FORMATS:
        raise RadarconvError(f"{output}: the picture's extension picks its format. End it in {listed(_FORMATS)}.")


def new_figure(inches: tuple[float, float]) -> "Figure":
    from matplotlib.figure import Figure

    return Figure(figsize=inches, dpi=130, layout="constrained")


def save(figure: "Figure", output: Path) -> None:
    with replacing(output) as temporary, blaming(output):
        figure.savefig(temporary, format=output.suffix[1:].lower())


def literal(text: str) -> str:
    return printable(text).replace("$", r"\$")

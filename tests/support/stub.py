"""The declarations of a `Sensor`'s settings: `make stub` writes them into radarconv/model/settings.pyi."""

import re
from pathlib import Path

from radarconv.model import setting_rules
from radarconv.model.setting_rules import DEFAULTS, OTHER_SETTINGS, SETTINGS

STUB = Path(setting_rules.__file__).with_name("settings.pyi")


def declared():
    """The stub as it should be."""
    kinds = {True: "_Defaulted = _Defaulted()", False: "float | None = None"}
    lines = [f"    {name}: {kinds[named.quantity in DEFAULTS]}\n" for name, named in SETTINGS.items()]
    lines += [f"    {name}: {setting.annotation} | None = None\n" for name, setting in OTHER_SETTINGS.items()]
    return re.sub(r"(?s)(?<=KW_ONLY\n).*(?=\ndef with_keywords_of)", "".join(lines), STUB.read_text())


if __name__ == "__main__":
    STUB.write_text(declared())

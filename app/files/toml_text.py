"""Writing values as TOML."""

import json
import re
from collections.abc import Mapping
from decimal import Decimal


def toml_section(values: Mapping[str, object]) -> str:
    return "".join(
        f"{key} = {toml_value(value, key == 'assumptions')}\n" for key, value in values.items()
    )


def toml_value(value: object, tall: bool = False) -> str:
    if isinstance(value, Mapping):
        keys = (key if re.fullmatch("[A-Za-z0-9_]+", key) else toml_value(key) for key in value)
        pairs = zip(keys, value.values(), strict=True)
        return "{ " + ", ".join(f"{key} = {toml_value(item)}" for key, item in pairs) + " }"
    if isinstance(value, list):
        items = [toml_value(item) for item in value]
        return (
            "[\n" + "".join(f"  {x},\n" for x in items) + "]" if tall else f"[{', '.join(items)}]"
        )
    # JSON's strings, numbers and truth values are TOML's, but for one control character.
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def percentage(fraction: float) -> str:
    """Text that reads back as exactly this number."""
    return f"{Decimal(repr(float(fraction))).scaleb(2):f}%"

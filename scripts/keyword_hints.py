"""Write api/hints.py from the settings' fields. Run it after adding a setting or changing the type of one."""

import json
from pathlib import Path
from types import NoneType, UnionType
from typing import Any, Literal, Union, get_args, get_origin

from pta_harmonics import keywords

PATH = Path(__file__).parents[1] / "src/pta_harmonics/api/hints.py"
TABLES = {
    "RunKeywords": keywords.OF_RUN,
    "EstimateKeywords": keywords.OF_ESTIMATE,
    "SampleKeywords": keywords.OF_SAMPLE,
}
HEADING = '''"""The keywords, for editors, which read the source and run nothing.

scripts/keyword_hints.py writes this file from the settings' fields, which alone decide what is taken. Do not edit it.
"""

from collections.abc import Mapping, Sequence
from os import PathLike
from typing import Literal, TypedDict
'''


def as_source(annotation: Any) -> str:
    origin, parts = get_origin(annotation), get_args(annotation)
    if annotation is NoneType:
        return "None"
    if origin is None:
        return annotation.__name__
    if origin in (Union, UnionType):
        return " | ".join(map(as_source, parts))
    if origin is Literal:
        return f"Literal{json.dumps(parts)}"
    return f"{origin.__name__}[{', '.join(map(as_source, parts))}]"


def source() -> str:
    lines = [HEADING]
    for title, table in TABLES.items():
        lines += ["", f"class {title}(TypedDict, total=False):"]
        for name, keyword in table.items():
            lines.append(f"    {name}: {as_source(keywords.accepted_type(keyword.field.annotation))}")
        lines.append("")
    return "\n".join(lines)


if __name__ == "__main__":
    PATH.write_text(source())

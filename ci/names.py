#!/usr/bin/env python3
"""Fails if a memory model or a property is known by name outside its home.

`cli/` and `report/` parse and print the names. `experiment/` may name one to ask for it, as in
`.model(Model::Rust)`, but may not test for it. All other code asks what it can do.
"""

import re
import sys
from pathlib import Path

from source import FILES, code_of

# Each enum, the file that declares it, and the folder that is its home.
ENUMS: list[tuple[str, str, str]] = [
    ("Model", "src/memory/model.rs", "memory"),
    ("Property", "src/spec/property.rs", "spec"),
]
# All the ways in which `experiment/` may use a name. NAME stands for it.
ASKING: str = r"""(\.model|\.property|\.unwrap_or|\.sentence|check_kind|undecidable|happens_under)\(NAME
    | vec!\[NAME | \.model\s=\sNAME;"""


def variants(enum: str, file: str) -> list[str]:
    body = re.search(rf"enum {enum} \{{(.*?)\n    \}}", Path(file).read_text(), re.S)
    names = re.findall(r'^ +(\w+) = "', body[1], re.M) if body else []
    return names or sys.exit(f"{file} declares no {enum}")


def faults(enum: str, declared_in: str, home: str) -> list[str]:
    name = rf"{enum}::(?:{'|'.join(variants(enum, declared_in))})\b"
    # These would get at a name by a side door.
    evasions = rf"{enum}::[*{{]|\b{enum} as |\b{enum.lower()}(?:\(\))?\.(?:is_default\(\)|name\(\) [!=]=)|[!=]= {enum}::"
    found: list[str] = []
    for file in FILES:
        folder = file.parts[1]
        if folder in (home, "cli", "report"):
            continue
        code = code_of(file)
        if folder == "experiment":
            code = re.sub(ASKING.replace("NAME", name), "", code, flags=re.X)
        found += [f"{file} has `{match}`: ask {home}/ instead" for match in re.findall(f"{name}|{evasions}", code)]
    return found


sys.exit("\n".join(fault for enum in ENUMS for fault in faults(*enum)) or None)

#!/usr/bin/env python3
"""Fails on an import that points up the layers, names the crate root, or closes a cycle of files."""

import graphlib
import re
import sys

from source import FILES, code_of

# From the bottom up. A module may import only those before it.
LAYERS: list[str] = """api native names sort input machine threads limits memory spec program trace
    results settings refusals check stress loom history standalone sync bench experiment algorithms report cli""".split()

Module = tuple[str, ...]


def expand(tree: str) -> list[Module]:
    """The paths that `a::{b, c::{d, e}}` stands for."""
    while match := re.search(r"([\w:]*)\{([^{}]*)\}", tree):
        parts = [match[1] + part.strip() for part in match[2].split(",") if part.strip()]
        tree = tree.replace(match[0], ",".join(parts))
    return [tuple(path.split()[0].split("::")) for path in tree.split(",")]


def absolute(module: Module, path: Module) -> Module | None:
    """The path from the crate root, or None if it leads out of the crate."""
    if path[0] == "crate":
        return path[1:]
    if path[0] == "super":
        return absolute(module[:-1], ("self",) + path[1:])
    if path[0] == "self":
        return absolute(module, path[1:]) if path[1] == "super" else module + path[1:]
    return module + path if module + path[:1] in CODE else None


def uses(module: Module, pattern: str) -> list[Module]:
    paths = [path for tree in re.findall(pattern, CODE[module], re.M) for path in expand(tree)]
    return [found for path in paths if (found := absolute(module, path))]


def home(path: Module) -> Module:
    """The module that defines what `path` names, through any re-exports."""
    length = max(n for n in range(len(path) + 1) if path[:n] in CODE or n == 0)
    module, name = path[:length], path[length : length + 1]
    exports = uses(module, r"^pub\S* use ([^;]*);") if module else []
    return next((home(export) for export in exports if export[-1:] == name), module)


CODE: dict[Module, str] = {
    tuple(part for part in file.with_suffix("").parts[1:] if part != "mod"): code_of(file) for file in FILES
}

faults: list[str] = []
graph: dict[Module, set[Module]] = {}
for module in CODE:
    paths = uses(module, r"^\s*use ([^;]*);") + uses(module, r"(?<![$\w:])(?<!use )((?:crate|super)(?:::\w+)+)")
    graph[module] = {home(path) for path in paths} - {module, ()}
    for path in paths:
        if path[0] not in LAYERS:
            faults.append(f"{'/'.join(module)} imports {path[0]} from the crate root")
        elif LAYERS.index(path[0]) > LAYERS.index(module[0]):
            faults.append(f"{'/'.join(module)} imports {'::'.join(path)}, which is above it")
try:
    graphlib.TopologicalSorter(graph).prepare()
except graphlib.CycleError as error:
    faults.append("a cycle: " + " <- ".join("/".join(module) for module in error.args[1]))
sys.exit("\n".join(faults) or None)

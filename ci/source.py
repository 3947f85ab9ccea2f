"""The source of the main crate, as the checks of its structure read it."""

import re
from pathlib import Path

FILES: list[Path] = [
    file for file in sorted(Path("src").glob("**/*.rs")) if not re.search("tests|(lib|main)[.]rs", str(file))
]


def code_of(file: Path) -> str:
    """The file without its tests, comments and strings."""
    text = file.read_text().split("#[cfg(test)]\nmod tests {")[0]
    return re.sub(r"""//[^\n]*|'(?:\\.|[^'\\])'|"(?:\\.|[^"\\])*\"""", "", text, flags=re.S)

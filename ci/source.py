"""The source of the main crate, as the checks of its structure read it."""

import re
from pathlib import Path

FILES: list[Path] = [
    file for file in sorted(Path("src").glob("**/*.rs")) if not re.search("tests|(lib|main)[.]rs", str(file))
]


def code_of(file: Path) -> str:
    """The file without its tests, comments, strings and limits on visibility."""
    text = file.read_text().split("#[cfg(test)]\nmod tests {")[0]
    text = re.sub(r"pub\(in [\w:]+\)", "pub", text)
    return re.sub(r"""//[^\n]*|'(?:\\.|[^'\\])'|"(?:\\.|[^"\\])*\"""", "", text, flags=re.S)

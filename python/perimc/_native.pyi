from collections.abc import Callable, Sequence
from pathlib import Path

version: str

def call(
    command: str,
    configs: Sequence[Path | str],
    predicted: Sequence[Path | str],
    out: Path,
    options: Sequence[tuple[str, str | None]],
    listen: Callable[[str], None],
    /,
) -> tuple[str, str]:
    """Runs a command, and gives its JSON and its text. A config that is a string is the config's own text."""

def main(arguments: Sequence[str], /) -> int:
    """Runs the `perimc` program, and gives its exit status."""

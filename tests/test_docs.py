"""The examples in the manual run."""

import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
BLOCKS = [
    pytest.param(kind, code, id=f"{page.stem}-{number}")
    for page in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
    for number, (kind, code) in enumerate(re.findall(r"```(\w+)\n(.*?)```", page.read_text(encoding="utf-8"), re.S))
    if kind == "python" or code.startswith("crudeflow ")
]


@pytest.mark.slow
@pytest.mark.parametrize(("kind", "code"), BLOCKS)
def test_example(kind, code, tmp_path):
    commands = [["-c", code]] if kind == "python" else [["-m", *shlex.split(line, True)] for line in code.splitlines()]
    for command in commands:
        done = subprocess.run([sys.executable, *command], cwd=tmp_path, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr

"""Run the manual's code, and refresh the outputs that it shows.

    python docs/outputs.py [PAGE...]

A block marked `output` shows what the code block before it prints. It may be an excerpt: it runs
from the printed line that reads like its first to the one that reads like its last.
"""

import os
import re
import shutil
import subprocess
import sys
import tempfile
import textwrap
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
BLOCK = re.compile(r"^```(python|sh|output)\n(.*?)^```", re.MULTILINE | re.DOTALL)
NUMBER = re.compile(r"-?\d+(?:\.(\d+))?(?:e[-+]?\d+)?")
TOLERANCE = 0.05
"""Of a printed number, besides one in its last digit. Seeds fix the draws only on one platform."""

_PROGRESS = re.compile(
    r"may take|^Fitting: |: (finding the centre|[\d,]+ of [\d,]+ (draws|tables))"
)
_MARK = "-- next block --"
_WIDTH = 100


def pages():
    """Those that have code."""
    found = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
    return [page for page in found if BLOCK.search(page.read_text(encoding="utf-8"))]


def _step(language, code):
    if included := re.search(r'--8<-- "(.*)"', code):
        return f"runpy.run_path({included[1]!r}, run_name='__main__')"
    if ".venv" in code:  # set-up is run elsewhere
        return ""
    return (
        code if language == "python" else f"subprocess.run(['bash', '-ec', {code!r}], check=True)"
    )


def _run(blocks):
    """The lines that each block prints, from a process of its own, since it may define a model."""
    steps = (f"{_step(*block.groups())}\nprint({_MARK!r})" for block in blocks)
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    with tempfile.TemporaryDirectory() as folder:
        shutil.copytree(ROOT / "examples", Path(folder) / "examples")
        result = subprocess.run(
            [
                sys.executable,
                "-u",
                "-W",
                "ignore",
                "-c",
                "\n".join(["import runpy, subprocess", *steps]),
            ],
            cwd=folder,
            env=os.environ | {"PATH": path},
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        )
    if result.returncode:
        raise RuntimeError(result.stdout)
    return [
        [
            piece
            for line in text.splitlines()
            if not _PROGRESS.search(line)
            for piece in _wrapped(line)
        ]
        for text in result.stdout.split(_MARK + "\n")
    ]


def _wrapped(line):
    is_prose = line.startswith(("Note:", "Warning:", "Failed:", "Error:", "Columns:"))
    return textwrap.wrap(line, _WIDTH, subsequent_indent="  ") if is_prose else [line.rstrip()]


def _words(text):
    return NUMBER.sub("0", text).split()


def _excerpt(printed, shown):
    first, last = (_words(line) for line in (shown[0], shown[-1])) if shown else ([], [])
    start = next((i for i, line in enumerate(printed) if first and _words(line) == first), 0)
    ends = [i + 1 for i, line in enumerate(printed) if i >= start and last and _words(line) == last]
    end = min(ends, key=lambda i: abs(i - start - len(shown)), default=len(printed))
    return "".join(line + "\n" for line in printed[start:end])


def outputs(page):
    """Each output block of a page, with what it should show."""
    blocks = list(BLOCK.finditer(page.read_text(encoding="utf-8")))
    printed, last = iter(_run([block for block in blocks if block[1] != "output"])), []
    for block in blocks:
        if block[1] == "output":
            yield block, _excerpt(last, block[2].splitlines())
        else:
            last = next(printed)


def agree(shown, printed):
    """Whether two outputs have the same words, and the same numbers within the `TOLERANCE`."""
    if _words(shown) != _words(printed):
        return False
    for ours, theirs in zip(NUMBER.finditer(shown), NUMBER.finditer(printed), strict=True):
        digit = 10.0 ** -len(ours[1]) if ours[1] else 0
        first, second = float(ours[0]), float(theirs[0])
        is_label = not (ours[1] or theirs[1])  # a year or a count
        if abs(first - second) > (0 if is_label else TOLERANCE * abs(second) + 1.01 * digit):
            return False
    return True


def refresh(page):
    """Rewrite a page's outputs."""
    text = page.read_text(encoding="utf-8")
    for block, printed in reversed(list(outputs(page))):
        text = text[: block.start(2)] + printed + text[block.end(2) :]
    page.write_text(text, encoding="utf-8")


if __name__ == "__main__":
    for one in map(Path, sys.argv[1:] or pages()):
        refresh(one)

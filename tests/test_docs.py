"""The examples and the manual's code run as they stand."""

import re
import subprocess
import sys

import pytest
from helpers import ROOT

EXAMPLES = {
    "pressure_vessel.py": "feasible: True",
    "own_loop.py": "'solvent': 'ethanol'",
    "save_and_resume.py": "same as the unbroken run: True",
    "several_objectives.py": "A balanced one",
    "own_search.py": "Midpoint",
    "own_directions.py": "All checks passed",
}
PAGES = [
    path
    for path in (ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")))
    if "```python" in path.read_text("utf-8")
]


def python(*arguments, folder):
    done = subprocess.run([sys.executable, *arguments], cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.parametrize("name", EXAMPLES)
def test_example(name, tmp_path):
    assert EXAMPLES[name] in python(ROOT / "examples" / name, folder=tmp_path)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_code_on_a_page(page, tmp_path):
    blocks = re.findall(r"^```python\n(.*?)^```", page.read_text("utf-8"), re.DOTALL | re.MULTILINE)
    (tmp_path / "page.py").write_text("\n".join(blocks), "utf-8")
    python("page.py", folder=tmp_path)


def test_links_lead_somewhere():
    for page in (ROOT / "README.md", *ROOT.glob("docs/*.md")):
        for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text("utf-8")):
            assert (page.parent / target).exists(), f"{page.name} links to {target}"

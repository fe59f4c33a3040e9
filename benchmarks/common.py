"""What the benchmarks share: running in parallel, and writing their tables into the docs."""

import re
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

DOCS = Path(__file__).parents[1] / "docs"


def in_parallel(function, *arguments):
    with ProcessPoolExecutor() as pool:
        return list(pool.map(function, *arguments))


def publish(name, header, rows, footer=""):
    """Print a table, and put it between the `<!-- name -->` marks in docs/benchmarks.md."""
    lines = [header, ["---"] * len(header), *rows]
    table = "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)
    table += f"\n\n{footer}" if footer else ""
    print(f"\n{table}", flush=True)
    page, mark = DOCS / "benchmarks.md", f"<!-- {name} -->"
    text = page.read_text(encoding="utf-8")
    text = re.sub(f"{mark}.*{mark}", lambda _: f"{mark}\n{table}\n{mark}", text, flags=re.DOTALL)
    page.write_text(text, encoding="utf-8")

"""Write the student's and the instructor's notebooks: python classroom/build.py [FOLDER]

In a source, code from ``# BEGIN SOLUTION name`` to ``# END SOLUTION`` becomes ``name = ...`` for
the student, and a text cell with the tag ``solution`` becomes room for an answer.
"""

from __future__ import annotations

import re
import sys
from pathlib import Path
from typing import Any

import jupytext
import nbformat

HERE = Path(__file__).parent
BLOCK = re.compile(r"# BEGIN SOLUTION ?(\w*)\n(.*?)# END SOLUTION", re.DOTALL)
KERNEL = {"name": "python3", "display_name": "Python 3", "language": "python"}


def _blank(block: re.Match[str]) -> str:
    return "# Your code here." + f"\n{block[1]} = ..." * bool(block[1])


def notebook(source: Path, *, solved: bool) -> Any:
    """One version of an assignment. Its cells have fixed ids, so that it is the same each time."""
    cells = []
    for number, cell in enumerate(jupytext.read(source, fmt="md:myst").cells):
        if cell.cell_type == "code":
            code = BLOCK.sub((lambda block: block[2].rstrip()) if solved else _blank, cell.source)
            if "SOLUTION" in code:
                raise ValueError(f"{source.name}: a solution is not closed in\n{cell.source}")
            cells.append(nbformat.v4.new_code_cell(code, id=f"cell-{number}"))
        else:
            hidden = "solution" in cell.metadata.get("tags", ()) and not solved
            text = "*Your answer here.*" if hidden else cell.source
            cells.append(nbformat.v4.new_markdown_cell(text, id=f"cell-{number}"))
    return nbformat.v4.new_notebook(cells=cells, metadata={"kernelspec": KERNEL})


if __name__ == "__main__":
    for name, solved in (("student", False), ("instructor", True)):
        folder = Path(sys.argv[1] if len(sys.argv) > 1 else HERE, name)
        folder.mkdir(parents=True, exist_ok=True)
        for path in sorted((HERE / "source").glob("*.md")):
            nbformat.write(notebook(path, solved=solved), folder / f"{path.stem}.ipynb")

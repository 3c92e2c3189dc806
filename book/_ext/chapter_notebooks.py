"""Offer each chapter as a notebook that reads well in Jupyter, which knows no MyST."""

from __future__ import annotations

import os
import re
from pathlib import Path
from typing import Any

import nbformat
from myst_nb.ext.eval import EvalRoleAny
from pybtex.database import parse_file

_FENCES = {
    r"```\{exercise\}\n:label: .*\n\n((?s:.*?))\n```": r"**Exercise.** \1",
    r"```\{solution-start\}.*\n:class: dropdown\n```": "**Solution**",
    r"```\{solution-end\}\n```": "",
}


class RecordedEval(EvalRoleAny):  # type: ignore[misc]
    """Keeps the numbers that the prose takes from the code."""

    def run(self) -> Any:
        # After a cell that ends in a semicolon, IPython would not show a bare expression.
        self.text: str = f"display({self.text})"
        nodes, messages = super().run()
        values = self.document.setdefault("evaluated", [])
        values.append("".join(node.astext() for node in nodes))
        return nodes, messages


def _write_notebook(app: Any, page: str, _: str, context: dict[str, Any], doctree: Any) -> None:
    executed = Path(app.outdir).parent / "jupyter_execute" / f"{page}.ipynb"
    if doctree is None or not executed.exists():
        return
    notebook, values = nbformat.read(executed, 4), iter(doctree.get("evaluated", ()))

    def link(match: re.Match[str]) -> str:
        return match[1] or f"*{app.env.titles[match[2]].astext()}*"

    entries = parse_file(Path(app.srcdir) / "references.bib").entries

    def citation(match: re.Match[str]) -> str:
        entry = entries[match[1]]
        *others, last = (each.last_names[0] for each in entry.persons["author"])
        return f"{' and '.join(filter(None, [', '.join(others), last]))} ({entry.fields['year']})"

    for cell in notebook.cells:
        if cell.cell_type == "markdown":
            text = re.sub(r"\{eval\}`[^`]*`", lambda _: next(values), cell.source)
            text = re.sub(r"\[([^]]*)\]\((\w+)\.md(?:#[\w-]+)?\)", link, text)
            text = re.sub(r"\{cite:t\}`(\w+)`", citation, text)
            for fence, plain in _FENCES.items():
                text = re.sub(fence, plain, text)
            cell.source = text.strip()
        else:
            cell.update(outputs=[], execution_count=None, metadata={})
    notebook.cells = [cell for cell in notebook.cells if cell.source]
    target = Path(app.outdir) / "_sources" / executed.name
    target.parent.mkdir(exist_ok=True)
    nbformat.write(notebook, target)
    context["ipynb_source"] = target.name


def setup(app: Any) -> dict[str, bool]:
    # Each page's kernel inherits this.
    os.environ["PYTHONSTARTUP"] = str(Path(__file__).with_name("kernel_start.py"))
    app.add_role("eval", RecordedEval(), override=True)
    # The theme makes its download menu at priority 501.
    app.connect("html-page-context", _write_notebook, priority=400)
    return {"parallel_read_safe": True, "parallel_write_safe": True}

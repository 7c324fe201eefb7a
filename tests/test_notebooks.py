"""Each notebook's cells run in turn, and what each shows can be drawn."""

import ast
import json
from pathlib import Path

import pytest
from matplotlib import pyplot

NOTEBOOKS = sorted((Path(__file__).parents[1] / "examples").glob("*.ipynb"))


@pytest.mark.parametrize("notebook", NOTEBOOKS, ids=lambda path: path.stem)
def test_the_notebook_runs(notebook):
    names = {}
    for cell in json.loads(notebook.read_text())["cells"]:
        if cell["cell_type"] == "code":
            *statements, last = ast.parse("".join(cell["source"])).body
            exec(ast.unparse(statements), names)
            if isinstance(last, ast.Expr):
                shown = eval(ast.unparse(last), names)
                assert getattr(shown, "_repr_html_", shown.__repr__)()
            else:
                exec(ast.unparse(last), names)
    assert pyplot.get_fignums()
    pyplot.close("all")

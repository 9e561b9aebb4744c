"""Run the vignettes, and write them as self-contained HTML to build/vignettes/.

    python -m vignettes.render [NAME ...]

NAME is a vignette's number, or its file's name without `.md`. README.md describes the sources.
"""

import argparse
import re
import sys
from pathlib import Path

import jupytext
from jupyter_client import AsyncKernelManager
from jupyter_client.kernelspec import KernelSpecManager
from markupsafe import escape
from nbclient import NotebookClient
from nbclient.exceptions import CellExecutionError
from nbconvert import HTMLExporter
from nbconvert.filters import markdown2html
from nbformat import NotebookNode
from nbformat.v4 import new_code_cell, new_markdown_cell
from pygments.formatters import HtmlFormatter

SOURCES = Path(__file__).parent
OUTPUT = SOURCES.parent / "build" / "vignettes"
FIELD = re.compile(r"\{\{(.+?)\}\}", re.DOTALL)
MINUS = re.compile(r"(?<=[\s(])-(?=\d)")
SETUP = """
import textwrap
import warnings

for category in (UserWarning, RuntimeWarning, FutureWarning):
    warnings.simplefilter("error", category)
warnings.filterwarnings("error", category=DeprecationWarning, module="__main__|bmaformula")

import bmaformula
from IPython.display import Markdown as _Markdown

# A failed check or a note is a finding, which the page shows as its reader would get it.
warnings.filterwarnings("always", "Note:")
warnings.simplefilter("always", bmaformula.AssumptionWarning)
warnings.showwarning = lambda text, *_, **__: print(textwrap.fill(f"Warning: {text}", 90))

%config InlineBackend.figure_formats = ["retina"]
"""


class ThisInterpreter(AsyncKernelManager):
    """Starts ipykernel under `sys.executable`, whatever other kernels are installed."""

    def __init__(self, **arguments: object) -> None:
        super().__init__(kernel_spec_manager=KernelSpecManager(kernel_dirs=[]), **arguments)
        if sys.platform != "win32":
            self.transport = "ipc"  # no port is opened


def computed(cell: NotebookNode) -> NotebookNode:
    """Turn prose with `{{expression:format}}` fields into code that displays it filled in."""
    if cell.cell_type != "markdown" or not FIELD.search(cell.source):
        return cell
    parts = FIELD.split(cell.source)
    parts[::2] = map(repr, parts[::2])
    parts[1::2] = ('f"""{' + field + '}"""' for field in parts[1::2])
    return new_code_cell(f"_Markdown(''.join([{', '.join(parts)}]))", metadata={"tags": ["prose"]})


def as_shown(cell: NotebookNode) -> NotebookNode:
    """Computed prose becomes prose again, and progress bars are dropped."""
    if "prose" in cell.metadata.get("tags", []):
        return new_markdown_cell(MINUS.sub("−", cell.outputs[0].data["text/markdown"]))
    if cell.cell_type == "code":
        cell.outputs = [output for output in cell.outputs if output.get("name") != "stderr"]
    return cell


def execute(source: str) -> NotebookNode:
    """Run a vignette in a fresh kernel. An error or other warning raises CellExecutionError."""
    notebook = jupytext.reads(source, fmt="md")
    setup = new_code_cell(SETUP, metadata={"tags": ["hide"]})
    notebook.cells = [setup, *map(computed, notebook.cells)]
    NotebookClient(notebook, kernel_name="python3", kernel_manager_class=ThisInterpreter).execute()
    kept = (cell for cell in notebook.cells if "hide" not in cell.metadata.get("tags", []))
    notebook.cells = [as_shown(cell) for cell in kept]
    return notebook


def write_page(name: str, title: str, body: str) -> None:
    """Put the style inside the page, and point links between vignettes at their HTML."""
    style = (SOURCES / "style.css").read_text() + HtmlFormatter().get_style_defs(".highlight")
    body = re.sub(r'(href="\d[\w-]+)\.md"', r'\1.html"', body)
    page = OUTPUT / f"{name}.html"
    page.write_text(
        '<!DOCTYPE html>\n<html lang="en">\n<meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f"<title>{escape(title)}</title>\n<style>\n{style}\n</style>\n"
        f'<nav><a href="index.html">bmaformula vignettes</a></nav>\n<main>\n{body}\n</main>\n'
        "</html>\n",
        encoding="utf-8",
    )
    print(page, flush=True)


def render(path: Path) -> None:
    """Write one vignette's page."""
    source = path.read_text(encoding="utf-8")
    exporter = HTMLExporter(
        template_name="basic",
        exclude_input_prompt=True,
        exclude_output_prompt=True,
        exclude_anchor_links=True,
    )
    body, _ = exporter.from_notebook_node(execute(source))
    write_page(path.stem, re.findall(r"^# (.+)", source, re.MULTILINE)[0], body)


def main() -> None:
    paths = sorted(SOURCES.glob("[0-9]*.md"))
    known = {name: path for path in paths for name in (path.stem, path.stem.split("-")[0])}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("names", nargs="*", metavar="NAME", help="left out, all are run")
    names = parser.parse_args().names
    for name in sorted(set(names) - known.keys()):
        parser.error(f"no vignette {name!r}; choose from {', '.join(path.stem for path in paths)}")

    OUTPUT.mkdir(parents=True, exist_ok=True)
    failed = []
    for path in [known[name] for name in names] or paths:
        (OUTPUT / f"{path.stem}.html").unlink(missing_ok=True)
        try:
            render(path)
        except CellExecutionError as error:
            print(f"{path.name}: {error}", file=sys.stderr)
            failed.append(path.name)
    contents = (SOURCES / "README.md").read_text(encoding="utf-8").split("\n## ")[0]
    write_page("index", "bmaformula vignettes", markdown2html(contents))
    if failed:
        sys.exit(f"Failed: {', '.join(failed)}")


if __name__ == "__main__":
    main()

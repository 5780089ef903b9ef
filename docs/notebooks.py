"""MkDocs hooks that run the notebooks and put them in the site, with their pictures."""

import re
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import nbformat
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from nbclient import NotebookClient
from nbconvert import MarkdownExporter

NOTEBOOKS = sorted((Path(__file__).parents[1] / "notebooks").glob("*.ipynb"))
#: Of an output's forms, the first of these is shown.
FORMS = ["image/png", "text/html", "text/markdown", "text/plain"]


def on_files(files: Files, config: MkDocsConfig) -> Files:
    with ThreadPoolExecutor(2) as pool:
        for path, notebook in zip(NOTEBOOKS, pool.map(_executed, NOTEBOOKS), strict=True):
            exporter = MarkdownExporter(config={"NbConvertBase": {"display_data_priority": FORMS}})
            page, resources = exporter.from_notebook_node(notebook, {"output_files_dir": path.stem})
            for name, content in {f"{path.stem}.md": page, **resources["outputs"]}.items():
                files.append(File.generated(config, f"notebooks/{name}", content=content))
    return files


def on_page_markdown(markdown: str, **_: object) -> str:
    """A link to a notebook works in the repository as it is written, and in the site leads to its page."""
    return re.sub(r"\(\.\./(notebooks/[\w-]+)\.ipynb\)", r"(\1.md)", markdown)


def _executed(path: Path) -> nbformat.NotebookNode:
    notebook = nbformat.read(path, as_version=4)
    with tempfile.TemporaryDirectory() as folder:
        NotebookClient(notebook, timeout=600, resources={"metadata": {"path": folder}}).execute()
    for cell in notebook.cells:
        # Progress bars and libraries' warnings, which name the paths of the machine that built the site.
        if "outputs" in cell:
            cell.outputs = [each for each in cell.outputs if each.get("name") != "stderr"]
    return notebook

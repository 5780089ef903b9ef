"""The public interface stays, and the folders import one way."""

import ast
import re
from pathlib import Path

from public_names import PINNED, interface

import clusterscan as cs

PACKAGE = Path(cs.__file__).parent
LAYERS = [
    {"errors", "_version", "wording", "specs", "moved", "scratch"},
    {"study", "files"},
    {"engine"},
    {"models", "windows"},
    {"results"},
    {"scanning", "inference", "graphs", "datasets", "reading"},
    {"spatial", "temporal", "interaction", "power", "exporting"},
    {"surveillance", "hotspots", "privacy"},
    {"plot"},
    {"satscan", "reporting"},
    {"cli"},
    {"__init__", "__main__"},
]
#: What an analysis may ask of a model or a window. They are private because users see those classes.
HOOKS = {"_fit", "_lay", "_within", "_words", "_name", "_scans_time"}
#: Documented, in spite of the underscore.
STANDARD = {"_replace", "_asdict", "_fields", "_metadata", "_repr_html_"}
RANK = {name: rank for rank, names in enumerate(LAYERS) for name in names}


def tree_of(path):
    """A file's syntax, without what only annotations need."""
    tree = ast.parse(path.read_text(encoding="utf-8"))
    tree.body = [
        node for node in tree.body if not (isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING")
    ]
    return tree


def folder_of(path):
    return path.relative_to(PACKAGE).parts[0].removesuffix(".py")


def imports(path):
    """The dotted names that a file imports; the package's own start with a dot."""
    folder = path.relative_to(PACKAGE).parts[:-1]
    for node in ast.walk(tree_of(path)):
        if isinstance(node, ast.Import):
            yield from (each.name for each in node.names)
        elif isinstance(node, ast.ImportFrom) and not node.level:
            yield node.module
        elif isinstance(node, ast.ImportFrom):
            base = [*folder[: len(folder) - node.level + 1], *filter(None, [node.module])]
            yield from ("." + ".".join([*base, each.name]) for each in node.names)


def test_public_signatures_are_pinned():
    """A line that changes or goes breaks users' programs. After an addition, run tests/public_names.py."""
    assert interface() == PINNED.read_text(encoding="utf-8").splitlines()


def test_the_reference_lists_every_public_name():
    page = (Path(__file__).parents[1] / "docs" / "reference.md").read_text(encoding="utf-8")
    assert sorted(re.findall(r"::: clusterscan\.(\w+)", page)) == sorted(cs.__all__)


def test_folders_import_one_way():
    against = set()
    for path in PACKAGE.rglob("*.py"):
        own = folder_of(path)
        used = {name.split(".")[1] for name in imports(path) if name.startswith(".")} - {own}
        against |= {(path.relative_to(PACKAGE).as_posix(), other) for other in used if RANK.get(other, 99) >= RANK[own]}
    assert against == {("results/clusters.py", "plot"), ("results/findings.py", "plot")}


def test_no_folder_reaches_into_another_or_into_a_library():
    """A private attribute or import is used only in the folder that defines it."""
    defined, used = {}, set()
    for path in PACKAGE.rglob("*.py"):
        own = defined.setdefault(folder_of(path), set(HOOKS if folder_of(path) in ("scanning", "specs") else ()))
        for node in ast.walk(tree_of(path)):
            if isinstance(node, ast.FunctionDef | ast.ClassDef):
                own.add(node.name)
            elif isinstance(node, ast.Name | ast.Attribute) and isinstance(node.ctx, ast.Store):
                own.add(node.id if isinstance(node, ast.Name) else node.attr)
            elif isinstance(node, ast.Attribute) and ast.unparse(node.value) not in ("self", "cls", "super()"):
                used.add((path, node.attr))
            elif isinstance(node, ast.ImportFrom) and node.module != "_version":
                used |= {
                    (path, name) for name in [*(node.module or "").split("."), *(each.name for each in node.names)]
                }
    private = {(path, name) for path, name in used if re.fullmatch(r"_[^_]\w*", name) and name not in STANDARD}
    assert len(private) > 10
    assert {(path.name, name) for path, name in private if name not in defined[folder_of(path)]} == set()


def test_no_module_is_marked_private():
    """All are. Only the names that a package lists are public."""
    assert {path.name for path in PACKAGE.rglob("_[!_]*.py")} - {"_version.py"} == set()


def test_the_engine_works_on_arrays_alone():
    used = {name.split(".")[0] for path in (PACKAGE / "engine").rglob("*.py") for name in imports(path)}
    assert "numpy" in used
    assert not used & {"pandas", "geopandas", "shapely"}

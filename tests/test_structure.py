"""The layers that docs/contributing.md describes, read from the includes and the object files."""

import re
import subprocess
from graphlib import TopologicalSorter

from graphs import BUILD, ROOT

OBJECTS = BUILD / "CMakeFiles" / "tomofuse_engine.dir"
PAGE = (ROOT / "docs" / "contributing.md").read_text()
LAYERS = re.findall(r"^\| `([\w/]+/)` \|", PAGE, re.MULTILINE)
SOURCES = {
    str(path.relative_to(ROOT)): re.sub(r"// .*", "", path.read_text())
    for layer in LAYERS
    for path in (ROOT / layer).rglob("*.[ch]")
}


def layer_of(name):
    return next(number for number, layer in enumerate(LAYERS) if name.startswith(layer))


def includes(name):
    return re.findall(r'#include "(.*)"', SOURCES[name])


def all_includes(name):
    return {name}.union(*map(all_includes, includes(name)))


def symbols(paths, flag):
    """Pairs of a source's name and a symbol."""
    words = ["nm", "--extern-only", "--print-file-name", flag, *paths]
    listed = subprocess.run(words, cwd=OBJECTS, capture_output=True, text=True, check=True).stdout
    return re.findall(r"^(.*)\.o:.* (\S+)$", listed, re.MULTILINE)


def unit_of(name):
    """Lowering is one recursive evaluator, as expressions and definitions contain each other."""
    return "ir/lower" if name.startswith("ir/lower/") else name


def test_the_page_lists_every_folder_of_the_library():
    compiled = re.findall(r"(\w+)/\*\.c\b", (ROOT / "CMakeLists.txt").read_text())
    for folder in compiled:
        assert {str(path.relative_to(ROOT)) for path in (ROOT / folder).rglob("*.c")} <= set(
            SOURCES
        )
    assert len(compiled) > 10


def test_a_folder_includes_only_those_above_it():
    for name in SOURCES:
        for header in includes(name):
            assert layer_of(header) <= layer_of(name), f"{name} includes {header}"


def test_no_files_call_each_other_in_a_circle():
    paths = [f"{name}.o" for name in SOURCES if (OBJECTS / f"{name}.o").exists()]
    home = {symbol: unit_of(name) for name, symbol in symbols(paths, "--defined-only")}
    order = TopologicalSorter()
    for name, symbol in symbols(paths, "--undefined-only"):
        if home.get(symbol, unit_of(name)) != unit_of(name):
            order.add(unit_of(name), home[symbol])
    assert len(list(order.static_order())) > 150


def test_the_ir_sees_only_the_signatures_of_operators():
    for name in SOURCES:
        if name.startswith("ir/"):
            assert not all_includes(name) & {"operators/operator.h", "operators/builder.h"}, name


def test_only_the_api_sees_inside_a_session():
    for name in SOURCES:
        if not name.startswith("engine/"):
            seen = {header for header in all_includes(name) if header.startswith("engine/")}
            assert seen <= {"engine/api/call.h", "engine/api/trials.h"}, name


def test_only_its_folder_names_a_type_of_operator():
    declarations = list(ROOT.glob("operators/*/*.xml"))
    assert declarations
    for path in declarations:
        # init writes graphs, and "matrix" is also a word in MatrixMarket's header.
        allowed = (f"operators/{path.parent.name}/", "init/", "io/matrix_market.c")
        for name, text in SOURCES.items():
            assert name.startswith(allowed) or f'"{path.stem}"' not in text, name

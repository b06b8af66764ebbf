"""Runs the code in the README and the docs, each page from top to bottom in a folder of its own.

A block's language says what is done with it:
  sh          runs in Bash
  text        is found, line by line, in what the last `sh` block printed; `...` ends a line early
  xml NAME    is saved under that name, for the commands after it
  xml         runs, with the nodes that it names but lacks; or is quoted from an example
  python, c   run; the Python of one page is one program
"""

import os
import re
import shutil
import subprocess
import sys
from xml.etree import ElementTree

import numpy as np
import pytest
import tifffile
from PIL import Image

from graphs import BUILD, MPIRUN, ROOT, THOROUGH
from scans import CT, any_gpu

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
BLOCK = re.compile(r"^```([^\n]*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
# One builds the project afresh, and the other compiles a dozen methods three times over.
SLOW = {"installing", "paper"}
# The commands run as they stand, on smaller copies of the examples.
SMALLER = {
    "ct-auto.xml": {"48 192": "2 48", "48 576 576": "2 144 144"},
    "ct-saga-tv.xml": {"64 128": "4 16", "179, 180": "177, 60", 'passes="20"': 'passes="3"'},
    "pet/scanner.hs": {":= 126": ":= 42", ":= 252": ":= 84", ":= 96": ":= 30"},
    "pet/nema.xml": {'image="47 60 76"': 'image="12 16 20" voxel-size="16 16 16"'},
    "pet/petric-measures.xml": {'passes="60"': 'passes="3"', "(A, n, 0)": "(A, n, 20)"},
    "pet/auto.xml": {'passes="200"': 'passes="2"'},
    "paper/ct": {"10,30,50": "10", "staggered,": "", "passes 1000": "passes 10"},
    "paper/ct-methods.xml": {'value="40"': 'value="2"'},
    "paper/pet": {"1,21,42,63": "21"},
    "paper/pet.xml": {'value="50"': 'value="2"'},
}
# These would install packages, or run this very test. Only their options are checked.
CHECKED_ONLY = ["bench", "count-cuda", "fuzz", "lint", "setup", "test", "test-notebooks"]
OPTION_CHECK = """#!/bin/sh
for word; do case $word in [0-9]*) ;; *) grep -qF -e "$word" {} || exit 1 ;; esac; done
"""
KNOWN_NODES = ElementTree.fromstring(
    f'<graph>{CT}<data id="truth" value="phantom(A)"/>'
    '<function id="nonneg" type="box" lower="0"/></graph>'
)
USES = {
    "solver": '<solver id="x" type="{}" minimise="fit tv nonneg" passes="1"/>',
    "estimator": '<estimator id="G" type="{}" partition="views"/><data id="copy" value="x"/>',
}


def blocks_of(page):
    return BLOCK.findall(page.read_text())


def write_script(path, text):
    path.parent.mkdir(exist_ok=True)
    path.write_text(text)
    path.chmod(0o755)


def copy_examples(place):
    shutil.copytree(ROOT / "examples", place / "examples")
    for name, changes in SMALLER.items():
        path = place / "examples" / name
        for old, new in changes.items():
            assert old in path.read_text(), name
            path.write_text(path.read_text().replace(old, new))


def write_wire(place):
    (place / "tiffs").mkdir(parents=True)
    shadow = 3000 - 2000 * np.exp(-(np.linspace(-4, 4, 40) ** 2)) + np.zeros((90, 1))
    for view in range(91):
        tifffile.imwrite(place / "tiffs" / f"p_{view}.tiff", shadow.astype(np.uint16))
    for name, level in ("flat", 3000), ("dark", 10):
        tifffile.imwrite(place / f"{name}_00001.tiff", np.full((90, 40), level, np.uint16))


@pytest.fixture(scope="module")
def scan(tmp_path_factory):
    path = tmp_path_factory.mktemp("scan") / "scan.h5"
    subprocess.run([sys.executable, ROOT / "examples/python/simulate_scan.py", path], check=True)
    return path


class Reader:
    """Follows a page in what looks like a built checkout, with a scan and a graph of one's own."""

    def __init__(self, folder, page, scan):
        self.place, self.printed = folder.path, ""
        copy_examples(self.place)
        shutil.copy(scan, self.place)
        folder.graph(CT)
        if page.stem == "paper":
            write_wire(self.place / "wire")
        for path in ROOT.iterdir():
            if not re.match(r"\.|build|examples$|scripts$|.*\.(h5|png|xml)$", path.name):
                (self.place / path.name).symlink_to(path)
        if page.stem != "installing":
            (self.place / "build").symlink_to(BUILD)
        for name in CHECKED_ONLY:
            sources = f"'{ROOT}/scripts/{name}'" + f" '{ROOT}/bench/run.py'" * (name == "bench")
            write_script(self.place / "scripts" / name, OPTION_CHECK.format(sources))
        write_script(self.place / "scripts" / "build", "#!/bin/sh\n")
        shutil.copy(ROOT / "scripts" / "run", self.place / "scripts")
        launcher = " ".join([shutil.which("mpirun") or "false", *MPIRUN[1:]])
        launcher = launcher.replace("--bind-to none", "")
        write_script(self.place / "bin" / "mpirun", f'#!/bin/sh\nexec {launcher} "$@"\n')
        write_script(self.place / "bin" / "python3", f'#!/bin/sh\nexec {sys.executable} "$@"\n')
        self.environment = dict(any_gpu()) | {
            "HOME": str(self.place),
            "PATH": f"{self.place}/bin:{BUILD}:{os.environ['PATH']}",
            "PYTHONPATH": str(ROOT / "python"),
            "TOMOFUSE_LIBRARY": str(BUILD / "libtomofuse.so"),
        }

    def start(self, *words):
        options = {"cwd": self.place, "env": self.environment, "stdin": subprocess.DEVNULL}
        done = subprocess.run(words, capture_output=True, text=True, timeout=800, **options)
        assert done.returncode == 0, f"{words}\n{done.stdout}{done.stderr}"
        return done

    def sh(self, code):
        self.printed = self.start("bash", "-eu", "-c", code).stdout

    def text(self, code):
        for line in code.splitlines():
            assert line.strip().removesuffix("...") in self.printed

    def xml(self, code, name=None):
        if name:
            (self.place / name).write_text(code)
        elif not is_quoted(code):
            graph = completed(code)
            (self.place / "snippet.xml").write_bytes(ElementTree.tostring(graph))
            solvers = [node.get("id") for node in graph.findall("solver")]
            self.start("tomofuse", "run", "snippet.xml", *(f"--set={s}.passes=1" for s in solvers))

    def c(self, code):
        source = f'#include <stdio.h>\n#include "tomofuse.h"\nint main(void) {{\n{code}}}\n'
        (self.place / "main.c").write_text(source)
        linking = [f"-L{BUILD}", "-ltomofuse", f"-Wl,-rpath,{BUILD}"]
        self.start("cc", "-Wall", "-Werror", "-Iinclude", "main.c", *linking)
        assert self.start("./a.out").stderr == ""

    def follow(self, blocks):
        actions = {"sh": self.sh, "text": self.text, "xml": self.xml, "c": self.c}
        for heading, code in blocks:
            language, *name = heading.split()
            if language != "python":
                actions[language](code, *name)
        if program := "".join(code for heading, code in blocks if heading == "python"):
            self.start("python3", "-c", program)


def is_quoted(code):
    examples = (path.read_text().split() for path in ROOT.glob("examples/*.xml"))
    return any(" ".join(code.split()) in " ".join(words) for words in examples)


def completed(code):
    """A graph in which every node of the snippet has to be computed."""
    graph = ElementTree.fromstring(code if code.startswith("<graph") else f"<graph>{code}</graph>")
    graph.set("version", "1")
    for define in graph.findall("define"):
        use = USES[define.get("element")].format(define.get("type"))
        graph.extend(ElementTree.fromstring(f"<graph>{use}</graph>"))
    for operator in graph.findall("operator")[-1:]:
        ElementTree.SubElement(graph, "data", id="projected", value=f"{operator.get('id')}(1)")
    for data in graph.findall("data"):
        data.set("save", "true")
    for node in graph:  # which grows
        words = re.findall(r"\w+", " ".join(v for k, v in node.items() if k != "type"))
        lacking = set(words) - {each.get("id") for each in graph}
        graph.extend([known for known in KNOWN_NODES if known.get("id") in lacking])
    return graph


def grey(path):
    return np.asarray(Image.open(path), float)


@pytest.mark.parametrize("page", filter(blocks_of, PAGES), ids=lambda page: page.stem)
def test_the_code_of_a_page_runs(folder, scan, page):
    if page.stem in SLOW and not THOROUGH:
        pytest.skip("it is left to scripts/test thorough")
    if "\nmpirun " in page.read_text() and not (BUILD / "tomofuse-mpi.so").exists():
        pytest.skip("there is no MPI")
    Reader(folder, page, scan).follow(blocks_of(page))
    for name in re.findall(r"--png (\S+)", page.read_text()) * (page.stem == "walkthrough"):
        shown, drawn = grey(ROOT / "docs" / "pictures" / name), grey(folder.path / name)
        assert np.abs(shown - drawn).mean() < 1, f"{folder.path / name} is not what the page shows"


def anchors_of(page):
    headings = re.findall(r"^#+ (.*)", BLOCK.sub("", page.read_text()), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    prose = re.sub(r"`[^`]*`", "", BLOCK.sub("", page.read_text()))
    for name, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", prose):
        target = page.parent / name if name else page
        assert target.exists() and (not anchor or anchor in anchors_of(target)), (name, anchor)
    assert page.name == "README.md" or f"(docs/{page.name})" in PAGES[0].read_text()


def bytes_needed(folder, nodes, views, side):
    """Of a scan that is too large to run, so that buffers of a fixed size do not count."""
    body = f"""<operator id="A" type="parallel-beam" detector="8192 4096" image="8192 {side} 4096"
        angles="linspace(0, 179, {views})"/>
    <data id="b" value="1 + zeros({views}, 8192, 4096)"/><partition id="views" subsets="20"/>
    <function id="fit" type="least-squares" operator="A" data="b"/>
    <function id="tv" type="total-variation"/><function id="box" type="box" lower="0"/>{nodes}"""
    return int(re.search(r"this graph needs (\d+) bytes", folder.explain(body))[1])


def memory_rows():
    table = (ROOT / "docs" / "memory.md").read_text().split("| Solver |")[1].split("\n\n")[0]
    return [[cell.strip(" `") for cell in row.split("|")[1:-1]] for row in table.splitlines()[2:]]


@pytest.mark.parametrize("row", memory_rows(), ids=lambda row: "-".join(row[:2]))
def test_a_method_holds_what_the_table_says(folder, row):
    solver, estimator, plain, with_tv, sinograms = row
    nodes = f'<estimator id="G" type="{estimator}" partition="views"/>' * bool(estimator)
    extra = 'estimator="G" ' * bool(estimator) + 'partition="views" ' * (solver == "spdhg")
    box = "" if solver in ("cgls", "lsqr") else "box"
    # An image is as large as 64 sinograms, so the two counts cannot make up for each other.
    views, side = 1000, 64000
    for terms, images in ("fit", plain), ("fit tv", with_tv):
        if images:
            solve = f'<solver id="x" type="{solver}" minimise="{terms} {box}" {extra} passes="5"/>'
            held = bytes_needed(folder, nodes + solve, views, side) / (4 * views * 8192 * 4096)
            assert abs(held - (64 * int(images) + int(sinograms))) < 0.3

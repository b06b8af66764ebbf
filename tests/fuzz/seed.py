"""usage: seed.py FOLDER. Writes each fuzzer's first inputs, and the files that they name."""

import re
import sys
from pathlib import Path

import numpy as np
from PIL import Image

ROOT = Path(__file__).resolve().parents[2]
sys.path.append(str(ROOT / "tests"))
from writers import compound, mrc, zeiss_streams  # noqa: E402

work = Path(sys.argv[1])


def seed(fuzzer, *contents):
    (work / fuzzer).mkdir(parents=True, exist_ok=True)
    for number, content in enumerate(contents):
        data = content if isinstance(content, bytes) else content.encode()
        (work / fuzzer / f"seed-{number}").write_bytes(data)


graphs = [path.read_text() for path in sorted(ROOT.glob("examples/*.xml"))]
solver = '<data id="b" value="linspace(0, 1, 4)"/><function id="f" type="least-squares" data="b"/>'
for path in sorted(ROOT.glob("library/*/*.xml")):
    element, kind = re.search(r'element="(\w+)" type="([\w-]+)"', path.read_text()).groups()
    method = kind if element == "solver" else "gd"
    use = f'<solver id="x" type="{method}" minimise="f" iterations="1"/>'
    graphs.append(f'<graph version="1">{path.read_text()}{solver}{use}</graph>')
seed("graph", *graphs)
seed("syntax", *(code for text in graphs for code in re.findall(r">([^<]{12,})</", text)))

headers = [path.read_text() for path in sorted(ROOT.glob("tests/samples/*.h[sv]"))]
seed("interfile", *headers, headers[-1].encode("utf-16"))
(work / "crystals.hs").write_text(
    (ROOT / "tests" / "samples" / "blocks.hs")
    .read_text()
    .replace("BlocksOnCylindrical\n", "Generic\n")
    + "name of crystal map := crystals.txt\n"
)
(work / "numbers.bin").write_bytes(np.arange(1 << 14, dtype="<f4").tobytes())

seed(
    "libsvm",
    (ROOT / "examples" / "data" / "synthetic.libsvm").read_text()[:400],
    "1 qid:3 0:1 # x\r\n",
)
seed(
    "matrix_market",
    "%%MatrixMarket matrix coordinate real general\n% x\n3 4 2\n1 1 2.5\n3 4 -1\n",
    "%%MatrixMarket matrix array real symmetric\n2 2\n1\n2\n3\n",
    "%%MatrixMarket matrix coordinate pattern skew-symmetric\n2 2 1\n2 1\n",
)
seed("table", (ROOT / "tests" / "samples" / "angles.csv").read_text(), "0\n1.5\n", "a;b\n1;2\n")
seed("nikon", (ROOT / "tests" / "samples" / "scan.xtekct").read_text())
for number in range(1, 5):
    Image.fromarray(np.full((2, 3), 100 * number, np.uint16)).save(work / f"scan_{number:04}.tif")

seed("bruker", (ROOT / "tests" / "samples" / "scan.log").read_bytes())
Image.fromarray(np.full((2, 3), 500, np.uint16)).save(work / "scan_0000.tif")
views = np.arange(1, 13, dtype="<u2").reshape(2, 2, 3)
seed("zeiss", compound(zeiss_streams(views, [0, 90], reference=views[0], shifts=np.ones((2, 2)))))
seed("mrc", mrc(views), mrc(views.astype(">f4"), extension=8), mrc(views.astype("i1")))
# These are the files that a header names, or that lie beside it.
(work / "stack.mrc").write_bytes(mrc(views))
crystals = "".join(f"0,{d},{np.sin(d):.2f},{np.cos(d):.2f},0\n" for d in range(4))
seed("beside", crystals, "-3\n3\n", "[ZValue = 0]\nTiltAngle = 1\n[ZValue = 1]\nTiltAngle = 2\n")

(work / "npy").mkdir(exist_ok=True)
for rank, kind in enumerate(("<f4", ">f8", "<u2", "|b1", "<f2")):
    array = np.ones((2, 3, 4, 2)[:rank], kind, order="CF"[rank % 2])
    np.save(work / "npy" / f"seed-{rank}.npy", array)

"""Counts what the CUDA kernels would do on a GPU, with none at hand. These are not speeds.

Instructions come from the loops of the cubin, and the trips of those loops from the stand-in, which
plays a sample of the blocks with each warp in step. It also counts the sectors that they load.
"""

import argparse
import json
import math
import os
import re
import subprocess
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from sass import summing_loops

ROOT = Path(__file__).resolve().parent.parent
WARP, SECTOR_BYTES, SAMPLED_BLOCKS = 32, 32, 256
# Words of a kernel's parameter; see tf_cuda_call, and operators/rays/gather.c.
INPUT, COLUMN_MAPS = "5", "9"
VIEWS = TRACKS = "6"
GROUPS = PANELS = "7"


class Geometry(NamedTuple):
    attributes: str
    voxels: int
    views: int


def parallel(slices: int) -> Geometry:
    detector = f'type="parallel-beam" detector="{slices} 512" angles="linspace(1, 171, 18)"'
    return Geometry(detector, slices * 512**2, 18)


CONE = Geometry(
    'type="cone-beam" detector="256 256" angles="linspace(1, 341, 18)" pixel-size="2" '
    'source-distance="640" detector-distance="640"',
    256**3,
    18,
)
ROLLED = CONE._replace(attributes=f'{CONE.attributes} roll="1"')
MMR = ROOT / "selftest" / "parts" / "mmr.hs"
PET = Geometry(f'type="pet" template="{MMR}" image="127 200 200"', 127 * 200**2, 21)


class Case(NamedTuple):
    name: str
    geometry: Geometry
    value: str
    target: float | None
    # The array that each loop loads once in a trip. With none, the count is for a step of a ray.
    loops: tuple[str, ...] = ()


FORWARD, BACK = "A(1)", "adjoint(A, 1)"
CASES = [
    Case("Parallel forward", parallel(64), FORWARD, 8),
    Case("Parallel back", parallel(64), BACK, 8, (VIEWS,)),
    Case("Parallel forward, 63 slices", parallel(63), FORWARD, None),
    Case("Parallel back, 63 slices", parallel(63), BACK, None, (VIEWS,)),
    Case("Parallel forward, one slice", parallel(1), FORWARD, None),
    Case("Parallel back, one slice", parallel(1), BACK, None, (VIEWS,)),
    Case("Cone forward", CONE, FORWARD, 30),
    Case("Cone back", CONE, BACK, 60, (COLUMN_MAPS, TRACKS)),
    Case("FDK", CONE, "spread_rays(A, 1 + A(0))", 25, (VIEWS,)),
    Case("Cone forward, with a roll", ROLLED, FORWARD, None),
    # Its loop over columns loads nothing, and is given the trips of the one inside it.
    Case("Cone back, with a roll", ROLLED, BACK, None, (PANELS, INPUT, INPUT)),
    Case("PET forward", PET, FORWARD, None),
    Case("PET back", PET, BACK, 400, (COLUMN_MAPS, TRACKS, GROUPS)),
]
SIZE = ["--set=slices=64", "--set=side=512", "--set=views=900"]
ITERATIONS = [
    ("ProxSAGA with TV", "solver", ["--set=x.minimise=fit tv nonneg"], 560, 14),
    ("auto with TV", "auto", [], 100, 6),
]


def find(pattern: str, text: str) -> tuple[str, ...]:
    found = re.search(pattern, text, re.DOTALL)
    if not found:
        raise SystemExit(f"count-cuda: nothing matches {pattern}")
    return found.groups()


def against(value: float, target: float | None) -> str:
    return "" if target is None else f"≤ {target:g}" + (", missed" if value > target else "")


@dataclass
class Counter:
    build: Path
    scratch: Path
    architecture: int
    compiler: str = ""

    def tomofuse(self, *words: str | Path, **pretence: object) -> str:
        stand_in = str(self.build / "tests" / "gpu" / "libstand_in.so")
        own = {"TOMOFUSE_CUDA_DRIVER": stand_in, "TOMOFUSE_NVRTC": stand_in, "TOMOFUSE_CACHE": ""}
        own |= {f"STAND_IN_{name.upper()}": str(value) for name, value in pretence.items()}
        command = [self.build / "tomofuse", *words, "--device=cuda"]
        return subprocess.check_output(command, env=os.environ | own, text=True)

    def trace(self, graph: Path, kernel: str) -> Any:
        """At so high a clock rate, a projection is one launch."""
        trace = self.scratch / "trace"
        trace.unlink(missing_ok=True)
        words = ["run", str(graph), "--quiet", f"--output={self.scratch / 'result.h5'}"]
        self.tomofuse(*words, trace=trace, blocks=SAMPLED_BLOCKS, kilohertz=2 * 10**9)
        [launch] = [
            r for r in map(json.loads, trace.read_text().splitlines()) if r["kernel"] == kernel
        ]
        return launch

    def projector_row(self, case: Case) -> str:
        graph, code, cubin = (self.scratch / name for name in ("graph.xml", "a.cu", "a.cubin"))
        graph.write_text(
            f'<graph version="1"><operator id="A" {case.geometry.attributes}/>'
            f'<data id="result" value="{case.value}" save="true"/></graph>'
        )
        code.write_text(source := self.tomofuse("explain", graph, "--emit=cuda"))
        kernel, run = find(r".* (kernel\d+)\(.* RUN = (\d+)", source)
        words = [self.build / "tests" / "compile_cuda", str(self.architecture), code, cubin]
        report = subprocess.check_output([str(word) for word in words], text=True)
        spills, registers = find(
            rf"for {kernel}\n.*?(\d+) bytes spill st.*?(\d+) registers", report
        )
        [self.compiler] = find(r"(NVRTC \S+) made a cubin", report)

        launch, loops = self.trace(graph, kernel), summing_loops(cubin, kernel)
        updates = case.geometry.voxels * case.geometry.views * launch["played"] / launch["blocks"]
        trips = [launch["arrays"][array]["busiest"] for array in case.loops]
        if len(loops) != max(len(trips), 1):
            raise SystemExit(f"count-cuda: {case.name} has other loops than expected: {loops}")
        count = loops[0] / int(run)
        if trips:
            count = WARP * sum(map(math.prod, zip(loops, trips, strict=True))) / updates
        loads = launch["arrays"][INPUT]
        cells = [
            case.name,
            f"{count:.3g}",
            against(count, case.target),
            f"{loads['sectors'] / loads['requests']:.1f}",
            f"{SECTOR_BYTES * loads['sectors'] / updates:.3g}",
            registers + (f", and {spills} bytes spilled" if int(spills) else ""),
            launch["blocks"],
        ]
        return f"| {' | '.join(map(str, cells))} |"

    def iteration_row(self, name: str, graph: str, flags: list[str], *targets: int) -> str:
        text = self.tomofuse("explain", ROOT / "bench" / "graphs" / f"{graph}.xml", *SIZE, *flags)
        moved, unit, launches = find(r"moved per iteration: (\S+) (.)B\s+launches.*?: (\d+)", text)
        each = float(moved) * 1000 ** " kMG".index(unit) / (64 * 512**2)
        cells = [
            f"{each:.0f}",
            against(each, targets[0]),
            launches,
            against(int(launches), targets[1]),
        ]
        return f"| {name} | {' | '.join(cells)} |"


def main() -> None:
    parser = argparse.ArgumentParser(prog="scripts/count-cuda", description=__doc__)
    parser.add_argument("--build", type=Path, required=True)
    parser.add_argument("--architecture", type=int, default=89)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory(dir=options.build) as scratch:
        counter = Counter(options.build, Path(scratch), options.architecture)
        print("| Kernel | Instructions | Target | Sectors a load | Bytes | Registers | Blocks |")
        print("|---" * 7 + "|")
        for case in CASES:
            print(counter.projector_row(case), flush=True)
        print("\n| Iteration | Bytes for each voxel | Target | Launches | Target |")
        print("|---" * 5 + "|")
        for iteration in ITERATIONS:
            print(counter.iteration_row(*iteration))
        print(f"\n{counter.compiler}, for sm_{options.architecture}")


if __name__ == "__main__":
    main()

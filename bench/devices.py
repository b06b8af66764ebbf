"""The same graphs on a GPU, and on several ranks."""

import os
import subprocess

from harness import GRAPHS, Bench, Row, Run, Size, difference, require_agreement, solver_settings

WITH_TV: dict[str, object] = {"x.minimise": "fit tv nonneg"}
METHODS: dict[str, dict[str, object]] = {
    "ProxSAGA + box": {},
    "ProxSVRG + box": {"G.type": "svrg"},
    "ProxSAGA + TV": WITH_TV,
    "PD3O-SGD + TV": WITH_TV | {"G.type": "sgd", "x.type": "pd3o"},
}


def gpu(bench: Bench) -> None:
    size = Size()
    for name, method in METHODS.items():
        settings = solver_settings(size, 80, 20) | method
        on_cpu = bench.run("solver", settings)
        wanted = on_cpu.array("x")
        on_gpu = bench.run("solver", settings, flags=["--device=cuda"])
        require_agreement(f"{name} on the GPU", difference(on_gpu.array("x"), wanted), 1e-3)
        seconds = on_gpu.iteration_seconds
        ratio, detail = on_cpu.iteration_seconds / seconds, f"{1e3 * seconds:.3g} ms"
        bench.add(Row(f"{name} iteration, GPU against CPU", ratio, "times", detail=detail))


def on_ranks(bench: Bench, settings: dict[str, object], count: int, graph: str = "solver") -> Run:
    """Its peak memory is the largest of the ranks'."""
    output, report = bench.scratch / "result.h5", bench.scratch / "time.txt"
    report.write_text("")
    command = ["mpirun", "-n", str(count), "--mca", "pml", "ob1", "--mca", "btl", "self,vader"]
    command += ["--allow-run-as-root"] * (os.geteuid() == 0)
    command += ["--oversubscribe", "--bind-to", "none"]
    command += ["/usr/bin/time", "-f", "%M", "-a", "-o", str(report)]
    command += bench.command("run", GRAPHS / f"{graph}.xml", settings)
    subprocess.run([*command, "--quiet", "-o", str(output), "--threads=1"], check=True)
    return Run.read(output, 1024 * max(map(int, report.read_text().split())))


def ranks(bench: Bench) -> None:
    """A thin slab is all edge, so only the thick one has targets."""
    for size, has_targets in ((Size(512, 256, 90, 5), True), (Size(64, 512, 90, 5), False)):
        settings = solver_settings(size, 8, 2) | WITH_TV
        best: dict[int, Run] = {}
        images = {}
        for count in (1, 2) * 4:
            run = on_ranks(bench, settings, count)
            images[count] = run.array("x")
            best[count] = min(best.get(count, run), run, key=lambda r: r.iteration_seconds)
        require_agreement("two ranks", difference(images[2], images[1]))
        one, two = best[1].iteration_seconds, best[2].iteration_seconds
        name = f"ProxSAGA + TV, {size.side}² x {size.slices}, two ranks against one"
        detail = f"{1e3 * two:.4g} ms against {1e3 * one:.4g} ms"
        bench.add(Row(name, one / two, "times", 1.7 if has_targets else None, detail=detail))
        share = 100 * best[2].peak_bytes / best[1].peak_bytes
        bench.add(
            Row("Each rank's memory, of one's", share, "%", at_most=60 if has_targets else None)
        )


def auto_on_ranks(bench: Bench) -> None:
    """Two threads show what the second core can give."""
    settings: dict[str, object] = {"slices": 64, "side": 512, "views": 900}
    times = []
    for _ in range(3):
        alone = on_ranks(bench, settings, 1, "auto")
        wanted = alone.array("x")
        shared = on_ranks(bench, settings, 2, "auto")
        require_agreement("two ranks", difference(shared.array("x"), wanted))
        runs = [alone, shared, bench.run("auto", settings, 2)]
        times.append([run.history["seconds"][-1] for run in runs])
    one, two, threads = map(min, zip(*times, strict=True))
    name = f"auto with TV, {Size()}, two ranks against one"
    detail = f"{two:.3g} s against {one:.3g} s; two threads take {threads:.3g} s"
    bench.add(Row(name, one / two, "times", 1.7, detail=detail))

"""The same graphs under mpirun, with all ranks on this host."""

import os
import re
import shutil
import signal
import subprocess
import time
from pathlib import Path

import h5py
import numpy as np
import pytest

from graphs import (
    BUILD,
    CASES,
    MPIRUN,
    ROOT,
    THOROUGH,
    Output,
    assert_alike,
    call,
    check_case,
    command,
    saved,
    settings,
    some_cases,
)
from scans import (
    CT,
    EVERYTHING,
    HALF_FAN,
    SELECTED,
    data,
    discs,
    read_counts,
    stand_in,
    write_exchange,
)

pytestmark = pytest.mark.skipif(
    not (BUILD / "tomofuse-mpi.so").exists() or not shutil.which("mpirun"), reason="there is no MPI"
)
FEW = some_cases(
    "saga-tv-warm", "parallel-3d", "pd3o-saga", "spdhg", "weighted-ridge", "saga-1", "cone"
)
RUNS = (
    [(case, n) for case in CASES for n in (2, 3)]
    if THOROUGH
    else [(c, 2 + i % 2) for i, c in enumerate(FEW)]
)
THICK = settings("A.detector=67 12")


@pytest.mark.parametrize(("case", "ranks"), RUNS, ids=lambda value: getattr(value, "stem", value))
def test_conformance(folder, case, ranks):
    check_case(folder, case, ranks=ranks)


def explain(graph, *flags, ranks):
    done = call("explain", graph, *flags, ranks=ranks)
    assert done.returncode == 0, done.stderr
    return done.stdout


# A user's prior, with a stencil that reaches two slices one way, and a step rule with reductions.
OWN = """
<define element="function" type="bend">
  <value> (shift(v, 2, 0, 0) - v + shift(v, -1, 1, 0))^2 </value>
</define>
<function id="bend" type="bend" weight="0.2"/>
<function id="rdp" type="rdp" weight="0.3" epsilon="0.1"/>
<step id="search" type="armijo" initial="0.01"/>
"""


@pytest.mark.parametrize(
    ("ranks", "flags"),
    [
        (2, THICK),
        (3, [*THICK, "--set=x.type=apgd", "--set=G.type=full", "--set=tv.iterations=7"]),
        (3, ["--set=x.type=pd3o", "--no-rewrite"]),
        (2, [*THICK, "--set=x.type=spdhg", "--no-fuse"]),
        (3, settings("x.minimise=fit bend rdp box", "G.type=full", "x.step=search")),
        (
            2,
            [
                *THICK,
                *settings("x.minimise=fit bend tv box", "x.step=1e-3", "x.initial=phantom(A)"),
            ],
        ),
    ],
)
def test_slabs_give_what_one_rank_does(folder, ranks, flags):
    graph = folder.graph(CT + OWN)
    assert "each owns a slab" in explain(graph, *flags, ranks=ranks)
    assert_alike(folder.run_file(graph, *flags, ranks=ranks), folder.run_file(graph, *flags), 2e-5)


@pytest.mark.parametrize(
    ("body", "way"),
    [(EVERYTHING, "each owns a slab"), (EVERYTHING + SELECTED, "'select' needs its arrays whole")],
)
def test_every_operation(folder, body, way):
    graph = folder.graph(body)
    assert way in explain(graph, ranks=3)
    assert_alike(folder.run_file(graph, ranks=3), folder.run_file(graph), 2e-5)


def test_explain_shows_the_split(folder):
    graph = folder.graph(CT)
    text = explain(graph, ranks=3)
    assert text.count("3 ranks") == 1 and "0:4, 4:8, 8:13" in text and "memory per rank" in text
    assert "they share the views" in explain(graph, "--set=A.detector=2 20", ranks=3)
    # Ten inner iterations are twenty stencils. They exchange their input and three duals, once.
    text = explain(graph, "--set=A.detector=128 20", ranks=2)
    size, arrays = re.search(r"\((\d+) bytes\), in ([\d.]+) arrays", text).groups()
    assert float(arrays) == 4 and int(size) == 4 * 16 * 400 * 4
    threads = int(re.search(r"2 ranks, with (\d+) thread", text)[1])
    assert threads == max(1, len(os.sched_getaffinity(0)) // 2)


def test_a_raw_scan_is_read_in_slabs_and_written_in_every_format(folder):
    angles = np.arange(0, 180, 6.0)
    write_exchange(folder.path / "scan.h5", discs(angles, 40, 20.3, rows=22) + 0.2, angles)
    with h5py.File(folder.path / "scan.h5", "r+") as file:
        file["exchange/data"][:, 7, 11] = 0
    body = data("scan.h5", rows="1:22", air_columns="0:3", bin=2, remove_rings="true")
    body += re.sub(r"<data.*\n", "", CT).replace(
        'detector="13 20" angles="linspace(0, 175, 24)"', 'data="b" centre="auto"'
    )
    graph, files = folder.graph(body), {}
    for ranks in (0, 3):
        names = [f"{ranks}{ending}" for ending in (".npy", ".tif", ".hv", ".nxs")]
        flags = [f"--export=x={name}" for name in names] + ["--png", f"{ranks}.png"]
        files[ranks] = folder.run_file(graph, *flags, ranks=ranks, cwd=folder.path)
        assert files[ranks].log.count("30 pixels") == 1
        assert np.array_equal(np.load(folder.path / names[0]), files[ranks]["x"])
    assert_alike(files[3], files[0], 2e-5)
    for ending in (".tif", ".v", ".nxs"):
        assert len({(folder.path / f"{n}{ending}").stat().st_size for n in (0, 3)}) == 1


def test_a_checkpoint_resumes_on_another_number_of_ranks(folder):
    graph, flags = folder.graph(CT), [*THICK, "--keep-state", "--resume"]
    for ranks, iterations in ((3, 4), (0, 7), (2, 12)):
        output = folder.run_file(graph, *flags, f"--set=x.iterations={iterations}", ranks=ranks)
        assert ("afresh" in output.log) == (iterations == 4)
    assert_alike(output, folder.run_file(graph, *THICK), 2e-5)


def test_an_error_on_one_rank_ends_all_with_one_message(folder):
    values = np.ones((24, 13, 20))
    values[3, 12, 5] = np.nan
    body = re.sub(r"<data.*\n", "", CT)
    message = folder.failure(body, options={"ranks": 3, "timeout": 60}, b=values)
    assert message.count("tomofuse: error") == 1 and "[3, 12, 5] (on rank 2)" in message
    message = folder.failure(
        CT, *settings("x.step=9", "x.minimise=fit"), status=3, options={"ranks": 2, "timeout": 60}
    )
    assert message.count("diverged") == 1
    done = call("run", folder.graph(CT), "-o", folder.path / "none" / "out.h5", ranks=2, timeout=60)
    assert done.returncode == 2 and done.stderr.count("cannot write") == 1


def test_a_signal_to_one_rank_stops_all_with_a_checkpoint(folder):
    words = ["run", folder.graph(CT), "-o", folder.output, "--set=x.iterations=1e9"]
    with subprocess.Popen(
        command(*words, ranks=2), stderr=subprocess.PIPE, stdin=subprocess.DEVNULL, text=True
    ) as job:
        assert "iteration 0" in job.stderr.readline()
        time.sleep(0.2)
        children = [
            pid
            for task in Path(f"/proc/{job.pid}/task").iterdir()
            for pid in (task / "children").read_text().split()
        ]
        os.kill(max(map(int, children)), signal.SIGTERM)
        assert job.communicate(timeout=60)[1].count("stopped on request") == 1
    assert job.returncode == 143
    with h5py.File(folder.output) as file:
        done = int(file["history/x/iteration"][-1])
    output = folder.run_file(words[1], "--resume", f"--set=x.iterations={done + 1}")
    assert output.history("iteration")[-1] == done + 1 and "afresh" not in output.log


@pytest.mark.parametrize(
    ("flags", "pitch"), [(THICK, 10**9), (THICK, 8), (["--set=A.detector=20"], 10**9)]
)
def test_each_rank_takes_a_gpu(folder, flags, pitch):
    graph, log = folder.graph(CT), folder.path / "counts"
    flags = [*flags, "--set=x.iterations=3"]
    environment = stand_in(devices=2, log=log, pitch=pitch)
    output = folder.run_file(graph, *flags, "--device=cuda", ranks=2, env=environment)
    assert sorted((c["device"], c["alive"]) for c in read_counts(log)) == [(0, 0), (1, 0)]
    assert_alike(output, folder.run_file(graph, *flags), 2e-5)


def test_a_run_without_mpirun_loads_no_mpi(folder):
    done = call("check", folder.graph(CT), env=os.environ | {"LD_DEBUG": "files"})
    assert done.returncode == 0 and "libhdf5" in done.stderr and "libmpi" not in done.stderr


AUTO = """<operator id="A" type="parallel-beam" detector="37 24" angles="linspace(0, 174, 30)"/>
<data id="b" value="A(phantom(A)) + 0.2 * noise(A(0), 1)"/>
<function id="fit" type="least-squares" operator="A" data="b" weights="exp(-b / 9)"/>
<function id="tv" type="total-variation" weight="0.3"/><function id="box" type="box" lower="0"/>
<solver id="x" type="auto" minimise="fit tv box"/>
<data id="smooth" value="fourier_filter(x, [1, 2], f -> exp(-9 * across(f^2)))" save="true"/>"""


@pytest.mark.parametrize(
    ("ranks", "changes", "sharing"),
    [
        (3, [], "each owns a slab"),
        (2, ["A.detector=67 80", "x.passes=5"], "each owns a slab"),
        (
            2,
            ["smooth.value=fourier_filter(x, 0, f -> f)"],
            "'Fourier filter' needs its arrays whole",
        ),
        (
            2,
            ["A.type=cone-beam", "A.source-distance=70", "A.detector-distance=9"],
            "share the views",
        ),
        (
            2,
            ["fit.type=kullback-leibler", "b.value=poisson(A(phantom(A)))", "tv.type=rdp"],
            "a slab",
        ),
        (2, ["tv.weight=auto"], "'slice' needs its arrays whole"),
    ],
)
def test_auto_and_filters_give_what_one_rank_does(folder, ranks, changes, sharing):
    graph, flags = folder.graph(AUTO), settings(*changes)
    assert sharing in explain(graph, *flags, ranks=ranks)
    assert_alike(folder.run_file(graph, *flags, ranks=ranks), folder.run_file(graph, *flags), 1e-3)


def side_by_side(*runs):
    """Each rank has its own words."""
    words = [word for run in runs for word in (":", "-n", "1", *command("run", "-q", *run))]
    return subprocess.run([*MPIRUN, *words[1:]], capture_output=True, text=True, timeout=120)


def test_ranks_with_different_problems_are_refused(folder):
    for name, seed in (("a", 1), ("copy", 1), ("other", 2)):
        np.save(folder.path / name, np.random.default_rng(seed).random((4, 6, 5)))
    plain = [folder.graph(data("a.npy") + saved(c="2 * b")), "-o", folder.output]
    first, copy, other = (
        [*plain, f"--set=b.file={folder.path}/{name}.npy"] for name in ("a", "copy", "other")
    )
    assert side_by_side(first, copy).returncode == 0
    assert "different options" in side_by_side(plain, other).stderr
    assert "ranks 0 and 1 were given different data for 'b'" in side_by_side(first, other).stderr
    assert "different graphs" in side_by_side(first, [*plain, "--set=c.value=b"]).stderr
    first, other = [*first, "--independent"], [*other, "--independent"]
    assert "would both write" in side_by_side(first, other).stderr
    assert side_by_side(first, [*other, "-o", folder.path / "second.h5"]).returncode == 0
    second = Output(folder.path / "second.h5", "")["b"]
    assert np.allclose(second, np.load(folder.path / "other.npy"))


PENDING = """#include <mpi.h>
#include <tomofuse.h>
int main(int count, char **words) {
    int rank, got = 0;
    MPI_Request pending;
    MPI_Init(&count, &words);
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
    MPI_Irecv(&got, 1, MPI_INT, MPI_ANY_SOURCE, MPI_ANY_TAG, MPI_COMM_WORLD, &pending);
    tf_session *s = tf_open();
    int failed = tf_set_option(s, TF_OPTION_MPI, 1) || tf_load_file(s, words[1]) || tf_run(s);
    MPI_Send(&(int){42}, 1, MPI_INT, 1 - rank, 0, MPI_COMM_WORLD);
    MPI_Wait(&pending, MPI_STATUS_IGNORE);
    MPI_Finalize();
    return failed || got != 42;
}"""


@pytest.mark.skipif(bool(os.environ.get("SANITIZED")), reason="it loads the library elsewhere")
def test_a_callers_pending_message_is_left_alone(folder):
    (folder.path / "own.c").write_text(PENDING)
    flags = [f"-I{ROOT}/include", f"-L{BUILD}", f"-Wl,-rpath,{BUILD}", "-ltomofuse"]
    subprocess.run(["mpicc", "own.c", "-o", "own", *flags], cwd=folder.path, check=True)
    run = [*MPIRUN, "-n", "2", folder.path / "own", folder.graph(CT)]
    subprocess.run(run, check=True, timeout=60)


def test_remedies_are_the_same_on_slabs(folder, random):
    angles = np.arange(90) * 4.0
    scan = discs(angles, 48, 10.2, rows=6)
    scan[random.random(scan.shape) < 0.003] = -0.7
    scan[17] = 6
    write_exchange(folder.path / "s.h5", scan, angles)
    assert 'skip-views="17"' in folder.run_file(folder.graph(data("s.h5") + HALF_FAN), ranks=2).log
    graph = folder.graph(data("s.h5", remove_zingers="true", skip_views=17) + HALF_FAN)
    assert "slab" in explain(graph, ranks=2)
    assert_alike(folder.run_file(graph, ranks=2), folder.run_file(graph), 1e-5)

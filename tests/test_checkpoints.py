"""A run that is killed, stopped or starved of disk loses nothing."""

import re
import resource
import shutil
import signal
import subprocess
import time

import h5py
import numpy as np
import pytest

from graphs import ROOT, Output, assert_alike, call, command, settings
from scans import CT

CHAIN = """<solver id="second" type="apgd" minimise="fit tv box" initial="x"
    step="x.step" iterations="2"/>
<data id="change" value="second - x" save="true"/>"""
METHODS = {
    "saga": ("", ()),
    "lsvrg": (
        "",
        ("G.type=lsvrg", "order.type=random-without-replacement", "x.reference=phantom(A)"),
    ),
    "apgd": ("", ("x.type=apgd", "G.type=full", "x.tolerance=1e-9")),
    "spdhg": ("", ("x.type=spdhg", "order.type=sequential")),
    "chain": (CHAIN, ("x.iterations=25", "second.iterations=400")),
}


def checkpoint_of(folder):
    return folder.path / "out.h5.checkpoint"


def start(folder, graph, *flags):
    return subprocess.Popen(
        command("run", graph, "-o", folder.output, *flags), stderr=subprocess.PIPE, text=True
    )


def wait_for_a_newer(folder, job, count):
    """Returns once the checkpoint has been replaced so many times, or the job has ended."""
    seen = set()
    while job.poll() is None and len(seen) <= count:
        seen.add(checkpoint_of(folder).stat().st_mtime_ns if checkpoint_of(folder).exists() else 0)
        time.sleep(0.0005)


@pytest.mark.parametrize("method", METHODS)
def test_kill_and_resume_gives_the_same_bits(folder, random, method):
    graph = folder.graph(CT + METHODS[method][0])
    flags = ["--quiet", *settings("x.iterations=400", *METHODS[method][1])]
    whole = folder.run_file(graph, *flags)
    folder.output.unlink()
    reached = []
    for _ in range(40):
        with start(folder, graph, *flags, "--resume", "--checkpoint-every=1e-9") as job:
            wait_for_a_newer(folder, job, 12)
            time.sleep(random.uniform(0, 0.004))
            job.kill()
        assert job.returncode == -signal.SIGKILL
        with h5py.File(checkpoint_of(folder)) as file:
            solver = file["standing"].attrs["solver"].decode()
            reached.append((solver, len(file[f"history/{solver}/subset"])))
        if len(reached) >= 2 and (method != "chain" or solver == "second"):
            break
    assert len(set(reached)) == len(reached) and not folder.output.exists()
    resumed = folder.run_file(graph, *flags, "--resume")
    assert "afresh" not in resumed.log
    assert_alike(resumed, whole)
    assert {path.name for path in folder.path.iterdir()} == {"graph.xml", "out.h5"}


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_leaves_the_image_so_far_and_a_checkpoint(folder, number):
    graph = folder.graph(CT)
    with start(folder, graph, "--set=x.iterations=1e9") as job:
        assert "iteration 0" in job.stderr.readline()
        time.sleep(0.05)
        job.send_signal(number)
        assert "--resume" in job.communicate(timeout=60)[1]
    assert job.returncode == 128 + number
    stopped = Output(folder.output, "")
    done = stopped.history("iteration")[-1]
    assert "unfinished" in stopped.attributes
    resumed = folder.run_file(graph, "--resume", f"--set=x.iterations={done + 9}")
    assert_alike(stopped, folder.run_file(graph, f"--set=x.iterations={done}"))
    assert_alike(resumed, folder.run_file(graph, f"--set=x.iterations={done + 9}"))


@pytest.mark.parametrize("estimator", ["saga", "svrg"])
def test_a_finished_run_that_kept_its_state_can_be_extended(folder, estimator):
    body = '<param id="n" value="7"/>' + CT.replace('iterations="12"', 'iterations="n"')
    graph, flags = folder.graph(body), [f"--set=G.type={estimator}", "--keep-state", "--resume"]
    assert "starts afresh" in (first := folder.run_file(graph, *flags)).log
    assert_alike(folder.run_file(graph, *flags), first)
    folder.run_file(graph, *flags, "--set=n=10")
    longer = settings("x.iterations=", "x.passes=6")
    extended = folder.run_file(graph, *flags, *longer)
    assert not extended.log
    assert_alike(extended, afresh := folder.run_file(graph, flags[0], *longer))
    assert "holds an earlier run" in afresh.log and checkpoint_of(folder).exists()


@pytest.fixture
def kept(folder, random):
    """A graph with its data in a file, and its checkpoint."""
    body, values = re.sub(r"<data.*\n", "", CT + CHAIN), random.random((24, 13, 20))
    folder.run(body, "--keep-state", b=values)
    return body, values


def refusal(folder, body, values, *flags):
    before = checkpoint_of(folder).read_bytes()
    message = folder.failure(body, "--resume", *flags, b=values)
    assert checkpoint_of(folder).read_bytes() == before
    return message


def test_another_graph_or_other_data_is_refused(folder, kept):
    body, values = kept
    assert 'weight="0.31"' in refusal(folder, body, values, "--set=tv.weight=0.31")
    assert "seed" in refusal(folder, body, values, "--set=order.seed=4")
    assert "precision" in refusal(folder, body, values, "--set=graph.precision=double")
    assert "'x' had finished" in refusal(folder, body, values, "--set=x.iterations=13")
    swapped = values.copy()
    swapped[0, 0, :2] = values[0, 0, 1::-1]
    assert "other data: 'b'" in refusal(folder, body, swapped)
    moved = shutil.move(folder.graph(body, b=values).with_name("in.h5"), folder.path / "moved.h5")
    assert not folder.run_file(folder.path / "graph.xml", "--resume", f"--set=b.file={moved}").log


def test_a_damaged_checkpoint_is_refused(folder, kept):
    path = checkpoint_of(folder)
    whole = path.read_bytes()
    for length in (0, 100, len(whole) // 2, len(whole) - 1):
        path.write_bytes(whole[:length])
        assert "damaged" in refusal(folder, *kept)
    for name, words in (
        ("state/second", "checksum"),
        ("standing", "checksum"),
        ("finished/x", "checksum"),
    ):
        path.write_bytes(whole)
        with h5py.File(path, "r+") as file:
            file[name][0] += 1
        assert words in refusal(folder, *kept)
    with h5py.File(path, "r+") as file:
        file.attrs["checkpoint_version"] = "99"
    assert "version 99" in refusal(folder, *kept)


@pytest.fixture
def failing_hdf5(monkeypatch):
    """That library does not free all of its memory after a bad checksum or a failed flush."""
    monkeypatch.setenv("ASAN_OPTIONS", "detect_leaks=0")


@pytest.mark.usefixtures("failing_hdf5")
def test_a_flipped_bit_in_any_record_of_a_checkpoint_is_noticed(folder, kept):
    path = checkpoint_of(folder)
    whole = path.read_bytes()
    assert b"GCOL" not in whole  # HDF5's heap, which has no checksum
    headers = [found.start() for found in re.finditer(b"OHDR", whole)]
    assert len(headers) > 20
    for at in [start + 30 for start in headers[::3]] + [whole.index(b"<graph") + 3]:
        path.write_bytes(whole[:at] + bytes([whole[at] ^ 4]) + whole[at + 1 :])
        assert "damaged" in refusal(folder, *kept)


def test_a_checkpoint_of_version_1_resumes(folder):
    graph = ROOT / "tests" / "samples" / "resumable.xml"
    shutil.copy(graph.with_suffix(".checkpoint"), checkpoint_of(folder))
    resumed = folder.run_file(graph, "--resume")
    assert not resumed.log
    assert_alike(resumed, folder.run_file(graph), 1e-5)


def limited(size):
    return {"preexec_fn": lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (size, size))}


@pytest.mark.usefixtures("failing_hdf5")
def test_a_checkpoint_that_cannot_be_written_spares_the_old_one_and_the_run(folder):
    graph = folder.graph(CT)
    folder.run_file(graph, "--keep-state", "--set=x.iterations=5")
    before = checkpoint_of(folder).read_bytes()
    flags = ["--resume", "--keep-state", "--checkpoint-every=1e-9"]
    output = folder.run_file(graph, *flags, **limited(len(before) - 5000))
    assert "cannot write" in output.log and output.history("iteration")[-1] == 12
    assert checkpoint_of(folder).read_bytes() == before
    assert not list(folder.path.glob("*.tmp"))


@pytest.fixture
def small_disk(folder):
    disk = folder.path / "disk"
    disk.mkdir()
    if subprocess.run(
        ["mount", "-t", "tmpfs", "-o", "size=1m", "none", disk], capture_output=True
    ).returncode:
        pytest.skip("this user cannot mount a small disk")
    yield disk
    subprocess.run(["umount", disk], check=True)


def test_a_full_disk(folder, small_disk):
    folder.output = small_disk / "out.h5"
    assert "no space on its disk" in folder.failure(CT, "--set=A.detector=90 60", status=4)
    assert "two checkpoints" in folder.failure(CT, "--set=A.detector=30 50", status=4)
    graph, checkpoint = folder.graph(CT), small_disk / "out.h5.checkpoint"
    folder.run_file(graph, "--keep-state")
    before = folder.output.read_bytes(), checkpoint.read_bytes()
    with start(folder, graph, "--resume", "--set=x.iterations=1e9") as job:
        assert "iteration 12" in job.stderr.readline()
        with pytest.raises(OSError, match="No space"):
            (small_disk / "filler").write_bytes(bytes(2 << 20))
        job.terminate()
        assert "no space" in job.communicate(timeout=60)[1]
    assert job.returncode == 4
    assert (folder.output.read_bytes(), checkpoint.read_bytes()) == before
    assert not list(small_disk.glob("*.tmp"))


def test_a_job_too_large_for_a_file_or_for_memory_is_refused_at_once(folder):
    assert "too large" in folder.failure(
        CT, "--set=x.iterations=1e9", status=4, options=limited(9000)
    )
    message = folder.failure(
        CT, "--set=A.detector=1640 1150", "--set=A.image=1640 9000 9000", status=4
    )
    assert int(re.search(r"needs (\d+) bytes", message)[1]) > 1640 * 9000**2 * 4
    assert "1640 x 1150 x 1150" in (
        text := folder.explain(
            CT, "--set=A.detector=1640 1150", "--set=x.step=1e-6", "--set=x.minimise=fit"
        )
    )
    assert int(re.search(r"peak memory.* \((\d+) bytes", text)[1]) > 2 * 1640 * 1150**2 * 4


def test_nothing_overwrites_an_input(folder):
    graph = folder.graph(
        '<data id="v" value="b" save="true"/><data id="c" file="o.h5.checkpoint" dataset="b"/>',
        b=np.ones((2, 2)),
    )
    shutil.copy(folder.path / "in.h5", folder.path / "o.h5.checkpoint")
    (folder.path / "link.npy").symlink_to("in.h5")
    for flags in (["-o", "in.h5"], ["-o", "graph.xml"], ["-o", "o.h5"], ["--export", "v=link.npy"]):
        done = call("run", graph, *flags, cwd=folder.path)
        assert done.returncode == 2 and "one of the graph's inputs" in done.stderr

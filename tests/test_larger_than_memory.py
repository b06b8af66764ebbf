"""--memory: graphs that do not fit run as overlapping slabs in turn."""

import os
import re
import signal
import subprocess
import time

import h5py
import numpy as np
import pytest
from PIL import Image

from graphs import BINARY, THOROUGH, Output, assert_alike, call, command, distance, saved, settings
from scans import any_gpu, discs, read_counts, stand_in, write_exchange

SCAN = """
<data id="b" file="scan.h5"/>
<operator id="A" type="parallel-beam" data="b" centre="31.2"/>
<function id="fit" type="least-squares" operator="A" data="b"/>
<function id="tv" type="total-variation" weight="0.02"/>
<function id="nonneg" type="box" lower="0"/>
"""
AUTO = SCAN + '<solver id="x" type="auto" minimise="fit tv nonneg"/>'
FBP = SCAN + '<solver id="x" type="fbp" minimise="fit"/>'
CONE = settings("A.type=cone-beam", "A.source-distance=700", "A.detector-distance=300")


def write_scan(folder, rows, views=18):
    angles = np.linspace(0, 180, views, endpoint=False)
    clean = discs(angles, 64, 31.2, rows) * (1.2 + np.sin(np.arange(rows) / 9))[:, None]
    noisy = clean + 0.01 * np.random.default_rng(1).standard_normal(clean.shape)
    write_exchange(folder.path / "scan.h5", noisy, angles)
    return folder


@pytest.fixture
def scan(folder):
    return write_scan(folder, 260)


@pytest.fixture
def tall_scan(folder):
    """For FBP, which holds so little that a smaller one would always run whole."""
    return write_scan(folder, 1100, 40)


def peak_of(text):
    return int(re.search(r"peak memory.*\((\d+) bytes\)", text)[1])


def limit_for(folder, body, *flags, share=0.3):
    """It leaves the slabs that share of what the whole run's arrays take."""
    least = re.search(r"thinnest needs (\d+)", folder.explain(body, *flags, "--memory=1M"))
    whole = peak_of(folder.explain(body, *flags))
    return f"--memory={int(least[1]) + int(share * max(whole - int(least[1]), 1e7))}"


def both_ways(folder, body, *flags, share=0.3, **options):
    limit = limit_for(folder, body, *flags, share=share)
    assert "slabs in turn" in folder.explain(body, *flags, limit)
    whole = folder.run(body, *flags)
    cut = folder.run_file(folder.graph(body), *flags, limit, **options)
    assert [path.name for path in folder.path.glob("out.*")] == ["out.h5"]
    assert whole["x"].any()
    return cut, whole


def worst_slice(got, wanted):
    return np.linalg.norm(got - wanted, axis=(1, 2)).max() / np.sqrt(np.sum(wanted**2) / len(got))


def test_no_seam_shows_and_the_history_is_the_whole_volumes(scan):
    flags = settings("A.method=fourier", "x.passes=5", "x.distance=0", "x.record-every=12")
    cut, whole = both_ways(scan, AUTO, *flags)
    assert cut.log == ""
    assert worst_slice(cut["x"], whole["x"]) < 0.002
    assert_alike(cut, whole, 0.002)
    assert cut.attributes == whole.attributes


def test_auto_stops_near_the_minimiser(scan):
    cut, whole = both_ways(scan, AUTO)
    assert cut.log == ""
    assert abs(cut.history("passes")[-1] - whole.history("passes")[-1]) <= 1
    assert cut.history("distance")[-1] < 0.015
    assert distance(cut["x"], whole["x"]) < 0.005


def test_a_thin_dense_part_counts_in_when_to_stop(folder, random):
    """A wide faint holder has most of the data's norm, and a wire above it most of the image's."""
    column, row = np.arange(64) - 31.2, np.arange(260)[:, None]
    holder, wire = (np.sqrt(np.maximum(radius**2 - column**2, 0)) for radius in (25, 3))
    rows = np.where(row < 190, 0.02 * holder, 0.45 * wire)
    noisy = rows + 0.01 * random.standard_normal((18, *rows.shape))
    write_exchange(folder.path / "scan.h5", noisy, np.linspace(0, 180, 18, endpoint=False))
    cut, whole = both_ways(folder, AUTO)
    assert distance(cut["x"], whole["x"]) < 0.002
    assert abs(cut.history("passes")[-1] - whole.history("passes")[-1]) <= 1


def test_sums_norms_and_results_pass_between_nodes(scan):
    body = SCAN + saved(
        scaled="b / max(b) - sum(b) / sum(0 * b + 1)",
        sharp="x - shift(x, 2, 0, 0) + coordinate(x, 0) + noise(x, 3)",
        spread="sqrt(sum((x - sum(x) / 1e6)^2))",
    )
    body += """
    <data id="w" value="exp(-b / norm(b) * 300)"/>
    <function id="weighted" type="least-squares" operator="A" data="b" weights="w"/>
    <function id="ridge" type="l2-squared" weight="0.01 * sum(b^2) / 1e5"/>
    <solver id="first" type="fbp" minimise="fit"/>
    <measure id="top" value="max(x)"/>
    <solver id="x" type="apgd" minimise="weighted ridge nonneg" initial="first" iterations="3"
            reference="first" measures="top"/>"""
    assert_alike(*both_ways(scan, body), 1e-4)


def test_weighted_rays_have_the_steps_of_the_whole_problem(scan):
    flags = settings("fit.weights=exp(-3 * b)", "x.passes=2", "x.distance=0")
    assert_alike(*both_ways(scan, AUTO, *flags), 0.002)


def test_the_weight_is_chosen_on_the_middle_rows(scan):
    flags = settings("tv.weight=auto", "x.passes=1", "x.distance=0")
    cut, whole = both_ways(scan, AUTO, *flags)
    assert cut["tv_weight"] == pytest.approx(whole["tv_weight"], rel=1e-4)
    assert distance(cut["x"], whole["x"]) < 0.002


def test_raw_counts_are_corrected_as_a_whole(tall_scan):
    scan = tall_scan
    with h5py.File(scan.path / "scan.h5", "r+") as file:
        file["exchange/data"][3, ::7, 50] = 0
    flags = settings("b.air-columns=0:5", "b.remove-rings=true", "b.save=true", "b.rows=3:1099")
    cut, whole = both_ways(scan, FBP, *flags)
    assert cut.log == whole.log
    assert "156 pixels" in cut.log
    assert_alike(cut, whole, 1e-5)


def test_the_overlap_grows_until_a_strong_prior_leaves_no_seam(scan):
    flags = settings("tv.weight=0.5", "x.passes=9", "x.distance=0")
    cut, whole = both_ways(scan, AUTO, *flags, share=0.45)
    assert cut.log == ""
    assert worst_slice(cut["x"], whole["x"]) < 0.002


@pytest.mark.skipif(not THOROUGH, reason="the thinnest slabs are nearly all overlap, and slow")
def test_a_seam_that_memory_cannot_remove_is_reported(scan):
    flags = settings("tv.weight=0.5", "x.passes=9", "x.distance=0")
    cramped = scan.run(AUTO, *flags, limit_for(scan, AUTO, *flags, share=0.01))
    assert "the slabs of 'x' differ by up to" in cramped.log


@pytest.mark.parametrize(
    "flags",
    [[*CONE, *settings("A.roll=4", "A.tilt=2")], ["--set=A.roll=4"], ["--set=b.straighten=4"]],
)
def test_fbp_of_a_leaning_scan_runs_by_slabs(tall_scan, flags):
    cut, whole = both_ways(tall_scan, FBP, *flags)
    assert distance(cut["x"], whole["x"]) < 1e-4


def test_fdk_runs_by_slabs(tall_scan):
    cut, whole = both_ways(tall_scan, FBP, *CONE, "--set=A.angles=linspace(0, 351, 40)")
    assert distance(cut["x"], whole["x"]) < 1e-4
    assert set(whole) - set(cut) == {"history/x/objective"}


def test_an_iterative_cone_beam_is_told_what_would_fit(scan):
    message = scan.failure(AUTO, *CONE, "--memory=115M", status=4)
    assert "cannot run as slabs in turn, because 'A' needs its arrays whole" in message
    choices = re.findall(r"--set (b\.\w+=[\d:]+)", message)
    assert [choice[:5] for choice in choices] == ["b.bin", "b.row"]
    for choice in choices:
        scan.run(AUTO, *CONE, "--memory=115M", *settings(choice, "x.passes=1"))


@pytest.mark.parametrize(
    ("flags", "reason"),
    [
        (settings("x.type=cgls", "x.iterations=3"), "iterations of 'x' depend on a sum over"),
        (settings("fit.data=fourier_filter(b, 1, f -> 1 - f)"), "'Fourier filter' needs its arr"),
        (["--keep-state"], "--keep-state needs the solver's whole state"),
        (["--memory=90M"], "even the thinnest needs"),
    ],
)
def test_what_cannot_be_cut_is_refused_with_the_reason(scan, flags, reason):
    message = scan.failure(FBP, "--memory=104M", *flags, status=4)
    assert "not enough memory: this graph needs" in message
    assert reason in message


MODELS = (
    SCAN
    + """<data id="m" value="position(A, 0)^2 + position(A, 2)^2 le 1"/>
<operator id="B" type="blur" sigma="0.6"/><unknown id="offsets" like="b[0]"/>
<operator id="E" type="expression" value="(1 + b / 100) * A(B(x)) - A(m * x) / 2"/>
<function id="sharp" type="least-squares" operator="E" data="b"/>
<function id="shifted" type="least-squares" of="A(x) + offsets" data="b"/>
<function id="tgv" type="tgv" weight="0.02"/><function id="sparse" type="wavelet-l1" weight="0.02"/>
<function id="smooth" type="q-ggmrf" weight="0.02"/>
<solver id="x" type="pd3o" minimise="fit tv" step="0.0004" dual-step="10" iterations="4"/>"""
)


@pytest.mark.parametrize("terms", ["sharp tv", "fit tgv", "fit smooth tv"])
def test_a_model_runs_by_slabs(scan, terms):
    body = MODELS + saved(size="norm(E)") * ("sharp" in terms)
    cut, whole = both_ways(scan, body, *settings(f"x.minimise={terms}"))
    assert worst_slice(cut["x"], whole["x"]) < 1e-4
    assert "sharp" not in terms or distance(cut["size"], whole["size"]) < 0.01


@pytest.mark.parametrize(
    ("terms", "obstacle"), [("fit sparse", "wavelet"), ("shifted tv", "broadcast")]
)
def test_a_model_that_cannot_be_cut_is_refused(scan, terms, obstacle):
    message = scan.failure(MODELS, "--memory=104M", *settings(f"x.minimise={terms}"), status=4)
    assert f"'{obstacle}' needs its arrays whole" in message


def test_channels_are_refused_by_name(folder):
    body = """<operator id="A" type="parallel-beam" detector="64 256" angles="linspace(0, 179, 9)"/>
      <data id="b" value="1 + zeros(5, 9, 64, 256)"/>
      <function id="fit" type="least-squares" operator="A" data="b"/>
      <solver id="x" type="gd" minimise="fit" step="0.001" iterations="1"/>"""
    assert "because it has channels" in folder.failure(body, "--memory=104M", status=4)


@pytest.mark.parametrize("size", ["", "lots", "-1G", "0", "3X", "2GG", "nan"])
def test_a_bad_size_is_refused(folder, size):
    assert "--memory takes a size such as 300M" in folder.failure(FBP, f"--memory={size}")


def test_the_limit_holds_with_exports_and_a_picture(folder):
    angles = np.linspace(0, 180, 16, endpoint=False)
    write_exchange(folder.path / "scan.h5", discs(angles, 256, 127.5, 300), angles)
    graph, names = folder.graph(AUTO), ("x.npy", "x.tif", "x.png")
    npy, tif, png = (folder.path / name for name in names)
    flags = [*settings("A.centre=127.5", "x.passes=1", "x.subsets=3"), "--memory=220M"]
    flags += [f"--export=x={npy}", f"--export=x={tif}", f"--png={png}", "-o", folder.output]
    # A child of this process would start with its peak memory.
    words = ["/usr/bin/time", "-f", "%M", BINARY, "run", graph, *flags]
    done = subprocess.run(words, capture_output=True, text=True, check=True)
    if "SANITIZED" not in os.environ:
        assert 130e6 < 1024 * int(done.stderr.split()[-1]) <= 220e6
    assert re.search(r"x: slab (\d+) of \1, iteration 3, 1.00 passes, objective", done.stderr)
    with h5py.File(folder.output) as file:
        assert np.array_equal(np.load(npy), file["x"])
        pages = Image.open(tif)
        pages.seek(299)
        assert np.array_equal(pages, file["x"][299])
    assert np.ptp(Image.open(png)) == 255


def test_ranks_take_slabs_with_no_exchange(scan):
    graph = write_scan(scan, 700).graph(AUTO)
    flags = [*settings("x.passes=1", "x.distance=0"), "--memory=135M"]
    assert "with no exchange of slices" in call("explain", graph, *flags, ranks=3).stdout
    whole = scan.run_file(graph, *flags[:2])
    assert_alike(scan.run_file(graph, *flags, ranks=3), whole, 0.002)


@pytest.mark.skipif(not THOROUGH, reason="the stand-in takes long over a volume this large")
def test_a_gpu_takes_slabs_too(scan):
    flags = settings("x.type=pd3o", "x.iterations=1")
    whole = write_scan(scan, 1800, 6).run(AUTO, *flags)
    flags += ["--device=cuda", "--memory=131M"]
    assert "slabs in turn" in scan.explain(AUTO, *flags)
    assert_alike(scan.run_file(scan.graph(AUTO), *flags, env=any_gpu()), whole, 0.002)


@pytest.mark.parametrize("solver", ["auto", "fdk"])
def test_a_small_device_takes_slabs_too(scan, solver):
    body, flags = (FBP, CONE) if solver == "fdk" else (AUTO, settings("x.passes=1", "x.distance=0"))
    flags = [*flags, "--set=b.bin=2"]
    whole, log = write_scan(scan, 200, 12).run(body, *flags), scan.path / "counts"
    flags, graph = [*flags, "--device=cuda"], scan.graph(body)

    def explain(memory):
        return call("explain", graph, *flags, env=stand_in(memory=memory)).stdout

    least = int(re.search(r"thinnest needs (\d+) bytes \S+ MB\) of device", explain(1000))[1])
    most = int(re.search(r"device memory: .*\((\d+) bytes", explain(10**9))[1])
    memory = (least + 2 * most) // 3
    assert re.search(r"of device memory, so it runs as \d+ slabs in turn", explain(memory))
    cut = scan.run_file(graph, *flags, env=stand_in(memory=memory, log=log))
    assert distance(cut["x"], whole["x"]) < 0.002
    # The prediction keeps 32 MiB for the driver, which the stand-in does not take.
    assert read_counts(log)[0]["peak_bytes"] <= memory - 2**25


def test_what_cannot_be_cut_for_a_device_is_told_a_size_that_fits(scan):
    small = {"env": stand_in(memory=2**25 + 3 * 10**6)}
    message = scan.failure(AUTO, *CONE, "--device=cuda", status=4, options=small)
    assert "not enough memory on stand-in" in message and "cannot run as slabs" in message
    smaller = re.search(r"It would fit with --set (\S+)", message)[1]
    text = call(
        "explain", scan.graph(AUTO), *CONE, "--device=cuda", "--set", smaller, **small
    ).stdout
    assert "device memory" in text and "not enough" not in text


@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGTERM][: 1 + THOROUGH])
def test_a_killed_job_resumes_at_its_slab(scan, how):
    flags = settings("x.passes=6", "x.distance=0", "x.record-every=24")
    whole, graph = scan.run(AUTO, *flags), scan.graph(AUTO)
    scan.output.unlink()
    checkpoint, spool = (scan.path / f"out.h5.checkpoint{end}" for end in ("", ".slabs"))
    words = ["run", graph, "-o", scan.output, *flags, "--checkpoint-every=0.01"]
    limit = limit_for(scan, AUTO, share=0.2)
    planned = int(re.search(r"(\d+) slabs in turn", scan.explain(AUTO, *flags, limit))[1])
    job = subprocess.Popen(command(*words, limit, "--quiet"))
    done = 0
    while not done and job.poll() is None:
        time.sleep(0.01)
        if checkpoint.exists():
            with h5py.File(checkpoint) as file:
                done = np.sum(file.get("slabs/done", 0))
    job.send_signal(how)
    assert job.wait() in (-how, 128 + how)
    assert not scan.output.exists()

    assert "cannot stop at another point" in call(*words, "--resume", "--set=x.passes=7").stderr
    kept = spool.read_bytes()
    spool.write_bytes(bytes(len(kept)))
    assert "are damaged, or are from another run" in call(*words, "--resume").stderr
    spool.write_bytes(kept)
    resumed = call(*words, "--resume")
    assert resumed.returncode == 0, resumed.stderr
    first, total = map(int, re.search(r"slab (\d+) of (\d+)", resumed.stderr).groups())
    # It goes on after the finished slabs, and with no limit it takes thicker ones.
    assert 1 < first <= total < planned
    assert_alike(Output(scan.output, ""), whole, 0.002)
    assert not checkpoint.exists()
    assert not spool.exists()

"""Inside other people's programs and jobs."""

import os
import subprocess
import sys

import pytest

from graphs import BUILD, ROOT, call
from scans import CT

LIBRARY = {"TOMOFUSE_LIBRARY": str(BUILD / "libtomofuse.so"), "PYTHONPATH": str(ROOT / "python")}


def run_python(folder, code):
    start = f"import tomofuse\ngraph = {str(folder.graph(CT))!r}\n"
    done = subprocess.run(
        [sys.executable, "-c", start + code],
        cwd=folder.path,
        env=os.environ | LIBRARY,
        capture_output=True,
        text=True,
        timeout=120,
    )
    assert done.returncode == 0, done.stderr
    return done


def test_a_forked_child_can_run(folder):
    code = """import multiprocessing
def solve(_):
    return tomofuse.Session(graph, threads=2).set({"A.detector": "40 64"}).run()["x"].sum()
first = solve(0)
with multiprocessing.get_context("fork").Pool(2) as pool:
    assert pool.map_async(solve, [0, 1]).get(60) == [first, first] == [first, solve(0)]"""
    run_python(folder, code)


def test_a_run_that_is_stopped_before_it_starts_says_so(folder):
    done = run_python(folder, "tomofuse.Session(graph).run(lambda progress: True)")
    assert "'x' was stopped before its first iteration" in done.stderr


def compile_c(folder, text, *flags):
    (folder.path / "own.c").write_text(text)
    subprocess.run(["cc", "own.c", "-o", "own", *flags], cwd=folder.path, check=True)
    return folder.path / "own"


HOST = """#include <hdf5.h>
#include <tomofuse.h>
static herr_t own(hid_t stack, void *user) { return 0; }
int main(int count, char **words) {
    tf_session *session = tf_open();
    if (tf_load_file(session, words[1]) || tf_run(session) || tf_save(session, "first.h5"))
        return 1;
    H5E_auto2_t handler;
    H5Eget_auto2(H5E_DEFAULT, &handler, NULL);
    if (!handler)
        return 2;
    H5Eset_auto2(H5E_DEFAULT, own, NULL);
    const char *text;
    tf_describe_file(session, "first.h5", &text);
    tf_close(session);
    H5Eget_auto2(H5E_DEFAULT, &handler, NULL);
    /* It is left to the library to close this at exit. */
    hid_t file = H5Fcreate("host.h5", H5F_ACC_TRUNC, H5P_DEFAULT, H5P_DEFAULT);
    hid_t space = H5Screate(H5S_SCALAR);
    hid_t set = H5Dcreate2(file, "kept", H5T_NATIVE_INT, space, 0, 0, 0);
    H5Dwrite(set, H5T_NATIVE_INT, H5S_ALL, H5S_ALL, 0, &count);
    return handler == own ? 0 : 3;
}"""


def test_the_callers_hdf5_is_left_as_it_was(folder):
    flags = subprocess.check_output(["pkg-config", "--cflags", "--libs", "hdf5"], text=True).split()
    flags += [f"-I{ROOT}/include", f"-L{BUILD}", f"-Wl,-rpath,{BUILD}", "-ltomofuse"]
    subprocess.run([compile_c(folder, HOST, *flags), folder.graph(CT)], cwd=folder.path, check=True)
    assert "/kept" in call("info", folder.path / "host.h5").stdout


def preloading(folder, text):
    return os.environ | {"LD_PRELOAD": str(compile_c(folder, text, "-shared", "-fPIC"))}


@pytest.mark.parametrize("error", ["ENOSYS", "ENOLCK"])
def test_a_file_system_without_locks(folder, error):
    code = f"#include <errno.h>\nint flock(int file, int how) {{ errno = {error}; return -1; }}"
    graph = folder.graph(CT + '<data id="c" value="2 * u" save="true"/>', u=[1.0, 2])
    for flag in ("--keep-state", "--resume"):
        output = folder.run_file(graph, flag, env=preloading(folder, code))
        assert list(output["c"]) == [2, 4] and not output.log


def test_a_fatal_error_in_llvm_is_a_status(folder):
    code = """void _ZN4llvm18report_fatal_errorEPKcb(const char *, _Bool);
void *LLVMRunPasses(void) { _ZN4llvm18report_fatal_errorEPKcb("on purpose", 1); return 0; }"""
    message = folder.failure(CT, status=1, options={"env": preloading(folder, code)})
    assert message == "tomofuse: error: LLVM failed: on purpose\n"


@pytest.mark.parametrize(("given", "spins"), [({}, 10000), ({"GOMP_SPINCOUNT": "77"}, 77)])
def test_idle_threads_soon_sleep_unless_told_otherwise(given, spins):
    shown = call("--version", env={"OMP_DISPLAY_ENV": "verbose"} | given).stderr
    assert f"GOMP_SPINCOUNT = '{spins}'" in shown


def test_tasks_without_mpi_do_not_share_an_output(folder):
    def task(number, output, job="7"):
        names = ("JOB_ID", "STEP_ID", "STEP_NUM_TASKS", "PROCID")
        slurm = {f"SLURM_{n}": v for n, v in zip(names, (job, "0", "2", str(number)), strict=True)}
        return call("run", folder.graph(CT), "-o", folder.path / output, env=os.environ | slurm)

    assert task(0, "a.h5").returncode == 0
    assert "tasks 0 and 1 of this job would both write" in task(1, "a.h5").stderr
    assert task(1, "b.h5").returncode == 0
    assert task(1, "a.h5", job="8").returncode == 0
    assert len(list(folder.path.glob(".a.h5.*"))) == 1

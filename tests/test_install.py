"""What `cmake --install` gives. scripts/check-packages does the same for the packages."""

import re
import subprocess

import pytest

from graphs import BUILD, CASES, ROOT, Output, call
from scans import CT

DEFINITIONS = [*ROOT.glob("library/*/*.xml"), *ROOT.glob("operators/*/*.xml")]


def output_of(*words, **options):
    done = subprocess.run(list(map(str, words)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def prefix(tmp_path_factory):
    """It is moved after installing, as a package's files are."""
    first = tmp_path_factory.mktemp("installed") / "first"
    output_of("cmake", "--install", BUILD, "--prefix", first)
    return first.rename(first.with_name("moved"))


def test_the_program_and_a_c_program_run(folder, prefix):
    graph = folder.graph(CT)
    output_of(prefix / "bin" / "tomofuse", "run", graph, "-o", folder.output)
    output_of(
        "cmake",
        "-S",
        prefix / "share/tomofuse/examples/c",
        "-B",
        folder.path / "c",
        f"-DCMAKE_PREFIX_PATH={prefix}",
    )
    output_of("cmake", "--build", folder.path / "c")
    output_of(folder.path / "c" / "reconstruct", graph, folder.path / "c.h5")
    assert (Output(folder.path / "c.h5", "")["x"] == Output(folder.output, "")["x"]).all()
    [pc] = prefix.glob("**/tomofuse.pc")
    flags = output_of("pkg-config", "--cflags", "--libs", pc).split()
    output_of(
        "c++", "-x", "c++", ROOT / "examples/c/main.c", *flags, "-o", folder.path / "by-flags"
    )


def test_the_library_exports_its_header_and_neither_prints_nor_exits(prefix):
    [library] = prefix.glob("**/libtomofuse.so")
    symbols = [line.split()[-2:] for line in output_of("nm", "-D", library).splitlines()]
    exported = {name for kind, name in symbols if kind not in "Uw"}
    assert exported == set(
        re.findall(r"(tf_\w+)\(", (prefix / "include" / "tomofuse.h").read_text())
    )
    used = {name.split("@")[0] for kind, name in symbols if kind == "U"}
    assert "malloc" in used and not used & {
        "exit",
        "_exit",
        "abort",
        "stdout",
        "stderr",
        "printf",
        "puts",
        "perror",
    }


def test_the_schema_takes_every_graph_and_knows_a_mistake(folder, prefix):
    validate = ["xmllint", "--noout", "--schema", prefix / "share/tomofuse/tomofuse.xsd"]
    output_of(*validate, *CASES, *ROOT.glob("examples/**/*.xml"), *DEFINITIONS)
    for mistake in (
        '<partition id="p" subset="3"/>',
        '<solver id="x" type="gd"/>',
        '<sovler id="x"/>',
    ):
        assert (
            subprocess.run([*validate, folder.graph(mistake)], capture_output=True).returncode == 3
        )
    assert '<xs:enumeration value="lsvrg">' in validate[-1].read_text()


def test_the_manual_and_the_completion_know_every_option(prefix):
    usage = call("--help").stdout
    words = set(re.findall(r"--[a-z-]+", usage) + re.findall(r"^.{7}tomofuse (\w+)", usage, re.M))
    page = (prefix / "share/man/man1/tomofuse.1").read_text().replace("\\-", "-")
    assert len(words) > 20 and not [word for word in words if word not in page]

    def complete(*typed):
        script = f"""source $0; COMP_WORDS=("$@"); COMP_CWORD={len(typed)}
            _tomofuse; echo ${{COMPREPLY[*]}}"""
        completion = prefix / "share/bash-completion/completions/tomofuse"
        return output_of(
            "bash", "-c", script, completion, prefix / "bin" / "tomofuse", *typed
        ).split()

    offered = {word for verb in ("run", "compare", "explain") for word in complete(verb, "--")}
    assert words == offered | set(complete(""))
    assert complete("list", "sa") == ["sampler", "sag", "saga", "sarah"]

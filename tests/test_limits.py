"""Past a limit, the refusal is quick and clear, under a cap on memory and time."""

import os
import resource

import pytest

SOLVE = """<data id="b" value="linspace(0, 1, 9)"/><function id="f" type="least-squares" data="b"/>
<solver id="x" type="mine" minimise="f" iterations="1"/>"""


def solver(code):
    return f'<define element="solver" type="mine"><iterate>{code}</iterate></define>{SOLVE}'


def value(expression):
    return f'<data id="v" value="{expression}" save="true"/>'


def nested_formulas(count):
    calls = "".join(
        f'<define element="formula" type="f{n}" arguments="a">'
        f"<value>f{n + 1}(a + 1) * f{n + 1}(a * 2)</value></define>"
        for n in range(count)
    )
    return (
        calls + f'<define element="formula" type="f{count}" arguments="a"><value>a</value></define>'
    )


EXCESSES = {
    "size": lambda: "<!--" + "x" * (9 << 20) + "-->",
    "depth": lambda: "<define>" * 5000 + "</define>" * 5000,
    "nodes": lambda: "".join(f'<param id="p{n}" value="1"/>' for n in range(50000)),
    "attributes": lambda: "<param " + " ".join(f'a{n}="1"' for n in range(40000)) + "/>",
    "definitions": lambda: "".join(
        f'<define element="formula" type="f{n}"><value>1</value></define>' for n in range(60000)
    ),
    "parentheses": lambda: value("(" * 100000 + "1" + ")" * 100000),
    "chain": lambda: value("1" + "+1" * 500000),
    "signs": lambda: value("-" * 100000 + "1"),
    "params": lambda: (
        "".join(f'<param id="p{n}" value="p{n + 1} + 1"/>' for n in range(1990))
        + '<param id="p1990" value="1"/>'
        + value("p0")
    ),
    "formulas": lambda: nested_formulas(60) + value("f0(linspace(0, 1, 9))"),
    "recursion": lambda: (
        '<define element="formula" type="f" arguments="a"><value>f(a)</value></define>'
        + value("f(1)")
    ),
    "blocks": lambda: solver("if k\n" * 50000 + "end\n" * 50000),
    "loops": lambda: solver(
        "for a in range(9999)\nfor c in range(9999)\nx = G(x + a * c)\nend\nend"
    ),
    "lists": lambda: value(
        "sum([sum([sum([a for a in range(9999)]) for c in range(9999)]) for d in range(9999)])"
    ),
    "axis": lambda: value("linspace(0, 1, 1e12)"),
    "array": lambda: '<operator id="A" type="parallel-beam" detector="1e9 1e9" angles="0"/>',
    "angles": lambda: (
        '<operator id="A" type="parallel-beam" detector="4" angles="linspace(0, 1, 1e9)"/>'
    ),
}


def cap():
    resource.setrlimit(resource.RLIMIT_CPU, (20, 20))
    if "SANITIZED" not in os.environ:
        resource.setrlimit(resource.RLIMIT_AS, (2 << 30, 2 << 30))


@pytest.mark.parametrize("name", EXCESSES)
def test_an_excess_is_refused(folder, name):
    status = 4 if name == "array" else 2
    message = folder.failure(
        EXCESSES[name](), "--threads=1", status=status, options={"preexec_fn": cap}
    )
    assert "graph.xml" in message and len(message) < 600
    assert any(words in message for words in ("limit", "not enough memory", "from 1 to"))

"""tomofuse compare: its ranking, its page and its tables."""

import csv
import html
import html.parser
import re

import numpy as np
import pytest

from graphs import call, settings
from scans import CT, data

FLAT = settings("A.detector=20", "x.iterations=", "x.passes=12")


class Page(html.parser.HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(path.read_text())

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, text):
        self.text += text

    def labels(self):
        return [values.get("aria-label") for tag, values in self.tags if tag == "svg"]


def compare(folder, body, *flags, **arrays):
    done = call("compare", folder.graph(body, **arrays), "-o", folder.path / "r.html", *flags)
    assert done.returncode == 0, done.stderr
    tables = [
        list(csv.DictReader((folder.path / n).read_text().splitlines()))
        for n in ("r.csv", "r-summary.csv")
    ]
    return done, Page(folder.path / "r.html"), *tables


def test_every_combination_runs_as_it_would_alone(folder):
    flags = [
        *FLAT,
        "--set=x.minimise=fit tv",
        "--vary=G.type=sgd,saga",
        "--vary=x.step=min(1/(3*L), 1),9",
        "--threshold=0.5",
    ]
    done, page, records, summary = compare(folder, CT, *flags)
    assert [row["outcome"] for row in summary] == ["finished"] * 2 + ["diverged"] * 2
    assert float(summary[0]["seconds_to_threshold"]) <= float(
        summary[1]["seconds_to_threshold"] or "inf"
    )
    [reference] = folder.path.glob("reference-*.h5")
    body = CT + f'<data id="best" file="{reference.name}" dataset="reference"/>'
    alone = folder.run(
        body, *FLAT, *settings("x.minimise=fit tv", "x.step=1/(3*L)", "x.reference=best")
    )
    rows = [row for row in records if row["G.type"] == "saga" and row["x.step"] != "9"]
    for column in ("objective", "nrmse", "passes", "work"):
        assert [float(row[column]) for row in rows] == pytest.approx(
            alone.history(column), rel=1e-9
        )
    assert all(0 < float(row["gap"]) < float(row["objective"]) for row in rows)
    arrival = alone.history("passes")[np.argmax(alone.history("nrmse") <= 0.5)]
    assert [float(r["passes_to_threshold"]) for r in summary[:2] if r["G.type"] == "saga"] == [
        arrival
    ]

    charts = {
        f"{y} against {x}"
        for y in ("objective gap", "NRMSE")
        for x in ("passes", "work", "seconds")
    }
    assert charts | {"subset against iteration", "the graph"} < set(page.labels())
    assert "diverged" in page.text and "Line profile" in page.text and "G.type=sgd" in done.stdout
    links = [
        value
        for _, values in page.tags
        for name, value in values.items()
        if name in ("src", "href")
    ]
    assert len(links) == 5 and all(link.startswith("data:image/png") for link in links)

    again, page, *_ = compare(folder, CT, *flags)
    assert "kept from before" in page.text and "study_solution" not in again.stderr
    compare(folder, CT, *flags, "--set=tv.weight=0.4", "--reference-passes=20")
    assert len(list(folder.path.glob("reference-*.h5"))) == 2


def test_new_data_gets_a_new_reference(folder, random):
    body = """<function id="f" type="least-squares" data="b"/>
        <solver id="x" type="gd" minimise="f" passes="9"/>"""
    for count in (1, 2):
        np.save(folder.path / "b.npy", random.random(1000))
        compare(folder, data("b.npy") + body, "--vary=x.step=0.1,0.5,1")
        assert len(list(folder.path.glob("reference-*.h5"))) == count


def test_several_solvers_are_compared_but_not_those_that_serve_them(folder):
    more = """<solver id="best" type="apgd" minimise="fit tv box" passes="200"/>
        <solver id="full" type="apgd" minimise="fit tv box" passes="5" reference="best"/>"""
    _, page, _, summary = compare(
        folder, CT + more, *FLAT, "--set=x.reference=best", "--vary=views.subsets=2,6"
    )
    assert sorted(row["variant"] for row in summary) == [
        "full",
        "x: views.subsets=2",
        "x: views.subsets=6",
    ]
    assert (
        all(row["nrmse"] and int(row["peak_bytes"]) > 0 for row in summary)
        and "the graph's own" in page.text
    )


def test_a_reference_can_be_given(folder):
    folder.run(CT, *FLAT)
    *_, summary = compare(folder, CT, *FLAT, "--vary=G.type=saga,sag", "--reference", folder.output)
    assert {row["G.type"]: float(row["nrmse"]) == 0 for row in summary} == {
        "saga": True,
        "sag": False,
    }
    assert not list(folder.path.glob("reference-*"))


def test_weights_get_an_l_curve(folder):
    body = '<param id="alpha" value="1"/>' + CT.replace('weight="0.3"', 'weight="alpha"')
    _, page, *_ = compare(folder, body, *FLAT, "--vary=alpha=0.01,0.3,3")
    assert "tv, without its weight against fit" in page.labels()
    svg = (folder.path / "r.html").read_text().split("L-curve")[1].split("</svg>")[0]
    across, down = np.array(re.findall(r'cx="([\d.]+)" cy="([\d.]+)"', svg), float).T
    assert len(across) == 3 and np.all(np.diff(across) > 0) and np.all(np.diff(down) > 0)
    assert sum(tag == "img" for tag, _ in page.tags) == 3


def test_users_text_stays_text(folder):
    names = ['=cmd|"<script>alert(1)</script>', "<img src=x onerror=f()>&amp;"]
    body = "<!-- </pre><script> -->"
    for name in names:
        body += f"""<define element="estimator" type="{html.escape(name)}">
            <estimate>grad(f, x)</estimate></define>"""
    _, page, records, _ = compare(
        folder, body + CT, *FLAT, f"--vary=G.type={','.join(names)}", "--reference-passes=5"
    )
    assert not any(tag == "script" or "onerror" in values for tag, values in page.tags)
    assert all(name in page.text for name in names)
    assert {row["G.type"] for row in records} == {"'" + names[0], names[1]}


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--vary=G.type=saga,sagaa"], "did you mean 'saga'"),
        (["--vary=H.type=saga"], "no id 'H'"),
        (["--vary=x.step=1,-1"], "--vary x.step=-1: 'step'"),
        (["--vary=G.type"], "ID.ATTRIBUTE=A,B,C"),
        (["--vary=G.type=sag,sag"], "twice"),
        (["--reference=none.h5"], "cannot open none.h5"),
        (["--threshold=0"], "above 0"),
    ],
)
def test_a_mistake_is_refused_before_anything_runs(folder, flags, words):
    done = call("compare", folder.graph(CT), "-o", folder.path / "r.html", *flags)
    assert done.returncode == 2 and words in done.stderr and "iteration" not in done.stderr


def test_a_study_of_auto_with_a_chosen_weight(folder):
    """No method with default steps takes this objective, so the reference is a long run of auto."""
    body = """<operator id="A" type="parallel-beam" detector="16" angles="linspace(0, 170, 18)"/>
    <data id="b" value="poisson(9 * A(phantom(A)), 1)"/>
    <function id="fit" type="kullback-leibler" operator="A" data="b"/>
    <function id="prior" type="rdp" weight="auto"/><function id="box" type="box" lower="0"/>
    <solver id="x" type="auto" minimise="fit prior box"/>"""
    _, page, _, summary = compare(folder, body, "--vary=x.subsets=2,6", "--reference-passes=100")
    assert "a long run of auto" in page.text
    assert len(summary) == 2 and all(float(row["passes_to_threshold"]) > 0 for row in summary)
    assert len(compare(folder, body, "--vary=prior.gamma=1,2")[3]) == 2


def test_memory_leaves_out_what_the_variants_share(folder):
    body = """<data id="b" value="1 + zeros(1000, 1000)"/>
        <function id="f" type="least-squares" data="b"/>
        <solver id="x" type="gd" minimise="f" iterations="2" step="0.5" reference="b"/>"""
    *_, summary = compare(folder, body, "--vary=x.type=gd,apgd")
    # The program takes 85 MB, and the data 4.
    whole = sorted((int(row["peak_bytes"]) - 89e6) / 1e6 for row in summary)
    cells = re.findall(r"<td>([\d.]+) MB</td>", (folder.path / "r.html").read_text())
    assert sorted(map(float, cells)) == pytest.approx(whole, abs=0.06) and whole[0] < whole[1]


def test_progress_names_nothing_that_the_user_did_not(folder):
    body = CT.replace('weight="0.3"', 'weight="auto"')
    done = call("compare", folder.graph(body), *FLAT, "--reference-passes=5", cwd=folder.path)
    titles = set(re.findall(r"^(.*): iteration", done.stderr, re.MULTILINE))
    assert titles == {"weight of tv", "reference", "x"}

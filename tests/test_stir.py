"""PET files, as STIR means them."""

import numpy as np
import pytest

from graphs import ROOT, call, distance, saved

SEGMENTS = ((4, -2), (5, -1), (6, 0), (5, 1), (4, 2))  # sinograms, ring difference
START = """!INTERFILE :=
name of data file := {}
imagedata byte order := LITTLEENDIAN
!number format := float
!number of bytes per pixel := 4
"""
BIN = 150 * np.pi / 96


def sinogram(folder, name, values=None, segments=SEGMENTS, **changes):
    """24 views of 41 bins. A change of None leaves the key out."""
    sizes, differences = ("{" + ",".join(map(str, c)) + "}" for c in zip(*segments, strict=True))
    keys = {"applied corrections": "{None}", "number of dimensions": 4}
    labels = ("tangential coordinate", "axial coordinate", "view", "segment")
    for axis, size in enumerate((41, sizes, 24, len(segments))):
        keys |= {f"matrix axis label [{axis + 1}]": labels[axis], f"matrix size [{axis + 1}]": size}
    keys |= {f"{end}imum ring difference per segment": differences for end in ("min", "max")}
    keys |= {"number of rings": 6, "number of detectors per ring": 96}
    keys |= {"inner ring diameter (cm)": 30, "distance between rings (cm)": 0.8}
    keys |= {"default bin size (cm)": 0.4} | changes
    lines = [f"{key} := {value}\n" for key, value in keys.items() if value is not None]
    (folder.path / f"{name}.hs").write_text(START.format(name + ".s") + "".join(lines))
    ends = np.cumsum([count for count, _ in segments])[:-1]
    parts = [] if values is None else np.split(values.astype("<f4"), ends, 1)
    (folder.path / f"{name}.s").write_bytes(b"".join(part.tobytes() for part in parts))


def image(folder, name, values, voxel, first=None):
    text = START.format(name + ".v")
    for i in (1, 2, 3):
        text += f"matrix size [{i}] := {values.shape[-i]}\n"
        text += f"scaling factor (mm/pixel) [{i}] := {voxel[-i]}\n"
        text += f"first pixel offset (mm) [{i}] := {first[-i]}\n" if first else ""
    (folder.path / f"{name}.hv").write_text(text)
    values.astype("<f4").tofile(folder.path / f"{name}.v")


def simulate(folder, attributes="", **changes):
    sinogram(folder, "scanner", **changes)
    body = f'<operator id="A" type="pet" template="scanner.hs" {attributes}/>'
    return folder.run(body + saved(u="10 * phantom(A)", p="A(u)"))


def test_direct_planes_fill_every_plane_of_the_image(folder):
    s = 150 * np.sin((np.arange(41) - 20) * np.pi / 96)
    chords = 10 * np.sqrt(np.maximum(60**2 - s * s, 0))
    sinogram(folder, "b", np.broadcast_to(chords, (24, 6, 41)), ((6, 0),))
    body = """<data id="b" file="b.hs"/><operator id="A" type="pet" data="b"/>
<function id="fit" type="kullback-leibler" operator="A" data="b"/>
<solver id="x" type="osem" minimise="fit" iterations="20"/>"""
    x = folder.run(body)["x"]
    assert len(x) == 6 and np.allclose(x[:, 15:24, 15:24].mean((1, 2)), 5, rtol=0.05)
    assert "direct planes only" in folder.run(body, "--set=A.voxel-size=4").log


COMPANIONS = """<data id="m" file="m.hs"/><data id="b" file="b.hs"/>
<operator id="A" type="pet" data="b"/>""" + saved(all="m * b + 0 * A(0)")


def test_a_companion_takes_the_projectors_segments(folder, random):
    order, values = (2, 1, 3, 0, 4), random.random((24, 24, 41))
    parts = np.split(values, [4, 9, 15, 20], 1)
    sinogram(folder, "b", values)
    sinogram(
        folder, "m", np.concatenate([parts[i] for i in order], 1), [SEGMENTS[i] for i in order]
    )
    assert distance(folder.run(COMPANIONS)["all"], values**2) < 1e-6
    fewer = folder.run(COMPANIONS, "--set=A.max-ring-difference=1")["all"]
    assert distance(fewer, values[:, 4:20] ** 2) < 1e-6
    whole, part = simulate(folder)["p"], simulate(folder, 'max-ring-difference="1"')["p"]
    assert distance(part, whole[:, 4:20]) < 1e-6


def test_a_companion_from_another_scanner(folder):
    ones = np.ones((24, 24, 41))
    sinogram(folder, "b", ones)
    sinogram(folder, "m", ones, **{"inner ring diameter (cm)": 60})
    assert (
        "m.hs is used with 'A', but describes a scanner with another radius"
        in folder.run(COMPANIONS).log
    )
    sinogram(folder, "m", ones, [(count, 2 * difference) for count, difference in SEGMENTS])
    assert "segments of other ring differences" in folder.failure(COMPANIONS)


def test_arc_correction_is_the_default(folder):
    key = "applied corrections"
    wanted = simulate(folder, **{key: "{arc correction}"})["p"]
    assert np.array_equal(simulate(folder, **{key: "{arc corrected}"})["p"], wanted)
    unsaid = simulate(folder, **{key: None})
    assert np.array_equal(unsaid["p"], wanted) and "taken as arc-corrected" in unsaid.log


def test_an_images_offsets_move_it_and_are_exported(folder):
    body = """<data id="u" file="u.hv"/>
<operator id="A" type="pet" template="scanner.hs" image="u"/>"""
    body += saved(p="A(u)", back="adjoint(A, p)")
    kept = {"originating system": "Prototype", "Energy resolution": 0.14}
    sinogram(folder, "scanner", **kept)
    u = np.zeros((11, 21, 21))
    u[4, 10, 10] = 1
    image(folder, "u", np.roll(u, (2, -3, 1), (0, 1, 2)), (4, 4, 4), (0, -40, -40))
    wanted = folder.run(body)["p"]
    image(folder, "u", u, (4, 4, 4), (8, -52, -36))
    exports = [
        f"--export={id}={folder.path}/{name}" for id, name in (("p", "p.hs"), ("back", "x.hv"))
    ]
    assert distance(folder.run(body, *exports)["p"], wanted) < 1e-5
    header = (folder.path / "x.hv").read_text()
    assert all(f"(mm) [{i}] := {at}\n" in header for i, at in ((1, -36), (2, -52), (3, 8)))
    assert all(f"{k} := {v}\n" in (folder.path / "p.hs").read_text() for k, v in kept.items())


SHAPE = "Scanner geometry (BlocksOnCylindrical/Cylindrical/Generic)"


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"imaging modality": "nucmed", "number of projections": 120}, "SPECT"),
        ({"originating system": "PRT-1", "inner ring diameter (cm)": None}, "the name 'PRT-1'"),
    ],
)
def test_other_scanners_are_refused_by_name(folder, changes, words):
    sinogram(folder, "scanner", **changes)
    assert words in folder.failure('<operator id="A" type="pet" template="scanner.hs"/>')


def test_info_on_a_template(folder):
    sinogram(folder, "scanner", **{SHAPE: "Cylindrical", "TOF mashing factor": 1})
    text = call("info", folder.path / "scanner.hs").stdout
    assert "24 x 24 x 41" in text and "a template" in text


def test_a_petric_folder(folder, random):
    scan = simulate(folder)
    u, p = scan["u"], scan["p"] / BIN
    assert distance(simulate(folder, 'length-unit="x-voxel"')["p"], p) < 1e-5
    sinogram(folder, "prompts", random.poisson(p + 2))
    sinogram(folder, "mult_factors", 0 * p + 1)
    sinogram(folder, "additive_term", 0 * p + 2)
    image(folder, "OSEM_image", u + 0.05, (4, BIN, BIN))
    image(folder, "kappa", 0 * u + 1, (4, BIN, BIN))
    (folder.path / "penalisation_factor.txt").write_text("2.5e-02\n")
    assert call("init", folder.path, "-o", folder.path / "start.xml").returncode == 0
    assert 'value="0.025"' in (folder.path / "start.xml").read_text()
    example = folder.path / "example.xml"
    example.write_text((ROOT / "examples/pet/petric-folder.xml").read_text())
    for x in (folder.run_file(folder.path / name)["x"] for name in ("start.xml", "example.xml")):
        assert x[u > 1].mean() == pytest.approx(u[u > 1].mean(), rel=0.1)
        assert not x[:, :4, :4].any()

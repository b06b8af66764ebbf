"""How HDF5 and TIFF files may be stored: compressed, chunked, still open, or turned."""

import ctypes
import struct
import subprocess
import sys

import h5py
import numpy as np
import pytest
import tifffile

from graphs import BINARY, distance
from scans import data


def pack(codec, raw):
    room = ctypes.create_string_buffer(2 * len(raw) + 100)
    if codec == "lz4":
        size = ctypes.CDLL("liblz4.so.1").LZ4_compress_default(raw, room, len(raw), len(room))
    elif codec == "zstd":
        size = ctypes.CDLL("libzstd.so.1").ZSTD_compress(room, len(room), raw, len(raw), 3)
    else:
        blosc = ctypes.CDLL("libblosc.so.1").blosc_compress_ctx
        size = blosc(5, 1, 2, len(raw), raw, room, len(room), b"lz4", 0, 1)
    return room.raw[:size]


def in_blocks(raw, block, codec, change=bytes):
    parts = [change(raw[at : at + block]) for at in range(0, len(raw), block)]
    if not codec:
        return b"".join(parts)
    return b"".join(struct.pack(">I", len(pack(codec, p))) + pack(codec, p) for p in parts)


def shuffle_bits(raw):
    bits = np.unpackbits(np.frombuffer(raw, "u1").reshape(-1, 2), axis=1, bitorder="little")
    return np.packbits(bits.T, axis=1, bitorder="little").tobytes()


def bitshuffle(raw, codec):
    whole = len(raw) // 16 * 16
    header = struct.pack(">QI", len(raw), 128) if codec else b""
    return header + in_blocks(raw[:whole], 128, codec, shuffle_bits) + raw[whole:]


FILTERS = {
    "blosc": (32001, (), lambda raw: pack("blosc", raw)),
    "zstd": (32015, (), lambda raw: pack("zstd", raw)),
    "lz4": (32004, (), lambda raw: struct.pack(">QI", len(raw), 300) + in_blocks(raw, 300, "lz4")),
    "bitshuffle": (32008, (0, 4, 2, 64, 0), lambda raw: bitshuffle(raw, None)),
    "bitshuffle-lz4": (32008, (0, 4, 2, 0, 2), lambda raw: bitshuffle(raw, "lz4")),
    "bitshuffle-zstd": (32008, (0, 4, 2, 0, 3), lambda raw: bitshuffle(raw, "zstd")),
}


@pytest.mark.parametrize("name", FILTERS)
def test_compressed_chunks(folder, random, name):
    number, options, encode = FILTERS[name]
    frames = np.repeat(random.integers(0, 60000, (3, 13, 3)), 9, 2).astype("<u2")
    with h5py.File(folder.path / "s.h5", "w") as file:
        storage = {"compression": number, "compression_opts": options, "chunks": (1, 13, 27)}
        for path, cut in (("whole", None), ("damaged", -9)):
            stack = file.create_dataset(
                path, frames.shape, "<u2", allow_unknown_filter=True, **storage
            )
            for view, frame in enumerate(frames):
                stack.id.write_direct_chunk((view, 0, 0), encode(frame.tobytes())[:cut])
    assert np.array_equal(folder.run(data("s.h5", dataset="whole"))["b"], frames)
    if name != "bitshuffle":
        assert "cannot read damaged" in folder.failure(data("s.h5", dataset="damaged"))


@pytest.mark.parametrize("chunks", [(96, 1, 256), (32, 32, 32)])
def test_each_chunk_is_read_once(folder, random, chunks):
    frames = random.integers(0, 200, (96, 256, 256)).astype("u2")
    with h5py.File(folder.path / "s.h5", "w") as file:
        file.create_dataset("frames", data=frames, chunks=chunks, compression="lzf", shuffle=True)
    script = '"$@" && grep rchar /proc/$$/io'
    run = [BINARY, "run", folder.graph(data("s.h5", dataset="frames")), "-o", folder.output]
    read = int(subprocess.check_output(["sh", "-c", script, "sh", *run]).split()[-1])
    assert read < 1.2 * (folder.path / "s.h5").stat().st_size
    with h5py.File(folder.output) as file:
        assert np.array_equal(file["b"], frames)


WRITER = """import h5py, numpy, sys
file = h5py.File("live.h5", "w", libver="latest")
frames = file.create_dataset("frames", data=numpy.ones((2, 3)), maxshape=(None, 3))
file.swmr_mode = True
frames.resize(4, 0); frames[2:] = 2; frames.flush()
print(flush=True); sys.stdin.read()"""


@pytest.mark.parametrize("name", ["live.h5", "linked.h5", "virtual.h5"])
def test_a_file_that_is_still_being_written(folder, name):
    with h5py.File(folder.path / "linked.h5", "w") as file:
        file["frames"] = h5py.ExternalLink("live.h5", "frames")
    with h5py.File(folder.path / "virtual.h5", "w") as file:
        layout = h5py.VirtualLayout((4, 3), "f8")
        layout[:] = h5py.VirtualSource("live.h5", "frames", (4, 3))
        file.create_virtual_dataset("frames", layout)
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", WRITER], cwd=folder.path, **pipes) as writer:
        writer.stdout.readline()
        output = folder.run(data(name, dataset="frames"))
    assert list(output["b"][:, 0]) == [1, 1, 2, 2] and "still being written" in output.log


@pytest.mark.parametrize("orientation", range(1, 9))
def test_tiff_orientation(folder, random, orientation):
    shown = random.random((7, 5)).astype("f4")
    stored = [shown, shown[:, ::-1], shown[::-1, ::-1], shown[::-1]][(orientation - 1) % 4]
    stored = stored.T if orientation > 4 else stored
    tifffile.imwrite(folder.path / "a.tif", stored, extratags=[(274, "H", 1, orientation)])
    assert np.array_equal(
        folder.run(data("a.tif", views="1::2", columns="2:"))["b"], shown[1::2, 2:]
    )


def test_tiff_whose_zero_is_white(folder):
    counts = np.array([[100, 200], [50, 400]], "u2")
    tifffile.imwrite(folder.path / "a.tif", 65535 - counts, photometric="miniswhite")
    output = folder.run(data("a.tif", air_columns="0:1"))
    assert distance(output["b"], -np.log([[1, 2], [1, 8]])) < 1e-6


@pytest.mark.parametrize("options", [{"imagej": True, "byteorder": ">"}, {}])
def test_a_stack_with_one_directory(folder, random, options):
    stack = random.random((6, 5, 7), "f")
    tifffile.imwrite(folder.path / "a.tif", stack, truncate=True, **options)
    assert np.array_equal(folder.run(data("a.tif", rows="1:"))["b"], stack[:, 1:])
    whole = (folder.path / "a.tif").read_bytes()
    (folder.path / "a.tif").write_bytes(whole[:-200])
    assert "promises" in folder.failure(data("a.tif"))

"""Writes Zeiss and MRC files, from the formats' descriptions."""

import struct

import numpy as np

FREE, END = 0xFFFFFFFF, 0xFFFFFFFE


def chain(store, table, data, size, backwards=False):
    """Adds the data as sectors, and returns the first."""
    parts = [data[at : at + size].ljust(size, b"\0") for at in range(0, len(data), size)]
    places = list(range(len(store), len(store) + len(parts)))[:: -1 if backwards else 1]
    store += parts[:: -1 if backwards else 1]
    table += [END] * len(parts)
    for place, following in zip(places, places[1:], strict=False):
        table[place] = following
    return places[0] if places else END


def entry(name, kind, right=FREE, child=FREE, first=0, size=0):
    text = (name + "\0").encode("utf-16le")
    return struct.pack("<64sHBB3I36xIQ", text, len(text), kind, 1, FREE, right, child, first, size)


def words(numbers, size):
    return np.array([*numbers, *[FREE] * (-len(numbers) % (size // 4))], "<u4").tobytes()


def compound(streams, size=512):
    """`streams` is by folder and name. Every other one lies backwards."""
    sectors, table, small, small_table, entries = [], [], [], [], []
    for place, (folder, own) in enumerate(streams.items()):
        after = len(entries) + len(own) + 2 if place + 1 < len(streams) else FREE
        entries.append(entry(folder, 1, after, len(entries) + 2))
        for index, (name, data) in enumerate(own.items()):
            where = (
                (small, small_table, data, 64) if len(data) < 4096 else (sectors, table, data, size)
            )
            after = len(entries) + 2 if index + 1 < len(own) else FREE
            entries.append(entry(name, 2, after, FREE, chain(*where, index % 2), len(data)))
    first = chain(sectors, table, b"".join(small), size)
    entries.insert(0, entry("Root Entry", 5, FREE, 1, first, 64 * len(small)))
    directory = chain(sectors, table, b"".join(entries), size)
    small_first = chain(sectors, table, words(small_table, size), size)
    each, count = size // 4, len(sectors) // (size // 4 - 2) + 1
    own = list(range(len(sectors), len(sectors) + count))
    lists = [own[at : at + each - 1] for at in range(109, count, each - 1)]
    table += [0xFFFFFFFD] * count + [0xFFFFFFFC] * len(lists)
    body = b"".join(sectors) + words(table, size).ljust(count * size, b"\xff")
    for index, listed in enumerate(lists):
        following = own[-1] + index + 2 if index + 1 < len(lists) else END
        body += words([*listed, *[FREE] * (each - 1 - len(listed)), following], size)
    header = b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + bytes(16)
    header += struct.pack("<5H6x", 0x3E, 3 + (size > 512), 0xFFFE, size.bit_length() - 1, 6)
    small_count, more = -(-len(small_table) // each), own[-1] + 1 if lists else END
    header += struct.pack(
        "<9I", 0, count, directory, 0, 4096, small_first, small_count, more, len(lists)
    )
    return (header + words(own[:109], 436)).ljust(size, b"\0") + body


def zeiss_streams(views, degrees, reference=None, shifts=None, **changes):
    """A cone beam of 20 and 40 mm, with pixels of 0.5 mm at the axis. A change may be None."""
    count, height, width = views.shape
    kinds = {"uint8": 3, "uint16": 5, "float32": 10}
    info = {"NoOfImages": count, "ImageHeight": height, "ImageWidth": width, "PixelSize": 500.0}
    info |= {"DataType": kinds[views.dtype.name], "XrayGeometry": 1, "AcquisitionMode": 0}
    info |= {"Angles": np.array(degrees, float), "StoRADistance": np.full(count, -20.0)}
    info |= {"DtoRADistance": np.full(count, 40.0)} | changes
    streams = {"ImageInfo": {name: value for name, value in info.items() if value is not None}}
    for n, view in enumerate(views):
        streams.setdefault(f"ImageData{n // 100 + 1}", {})[f"Image{n + 1}"] = view.tobytes()
    if reference is not None:
        frames = {f"Image{n + 1}": frame.tobytes() for n, frame in enumerate(reference)}
        folder, frames = (
            ("MultiReferenceData", frames)
            if reference.ndim == 3
            else ("ReferenceData", {"Image": reference.tobytes()})
        )
        streams[folder] = frames | {"DataType": kinds[reference.dtype.name]}
    if shifts is not None:
        streams["Alignment"] = {"X-Shifts": shifts[0], "Y-Shifts": shifts[1]}
    return {folder: {k: as_bytes(v) for k, v in own.items()} for folder, own in streams.items()}


def as_bytes(value):
    if isinstance(value, bytes):
        return value
    return np.asarray(value, "<i4" if isinstance(value, int) else "<f4").tobytes()


def mrc(sections, extension=0, pixel=2.0, changes=()):
    """`changes` are whole numbers by their word, from 0."""
    order = ">" if sections.dtype.byteorder == ">" else "<"
    modes = {"int8": 0, "uint8": 0, "int16": 1, "float32": 2, "uint16": 6, "float16": 12}
    header = np.zeros(256, order + "i4")
    header[:3] = header[7:10] = sections.shape[::-1]
    header[3], header[16:19], header[23] = modes[sections.dtype.name], (1, 2, 3), extension
    header.view(order + "f4")[[10, 11, 12, 20]] = *(pixel * header[:3]), sections.max()
    for word, value in dict(changes).items():
        header[word] = value
    return header.tobytes() + bytes(extension) + sections.tobytes()

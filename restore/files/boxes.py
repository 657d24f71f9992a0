"""The boxes of ISO base media files, the container of AVIF, HEIF and JPEG XL."""

from collections.abc import Iterator

from restore.files.errors import RefusalError


def boxes(data: bytes | memoryview) -> Iterator[tuple[bytes, memoryview]]:
    """The type and body of each box at one level."""
    rest = memoryview(data)
    while len(rest) >= 8:
        size, start = int.from_bytes(rest[:4]) or len(rest), 8
        if size == 1:
            size, start = int.from_bytes(rest[8:16]), 16
        if not start <= size <= len(rest):
            raise RefusalError("the file is truncated")
        yield bytes(rest[4:8]), rest[start:size]
        rest = rest[size:]


def box(kind: bytes, body: bytes) -> bytes:
    return (len(body) + 8).to_bytes(4) + kind + body


def primary_properties(data: bytes) -> list[tuple[bytes, memoryview]]:
    """The property boxes of a HEIF file's primary image, which leaves out those of a gain map."""
    meta = next((dict(boxes(body[4:])) for kind, body in boxes(data) if kind == b"meta"), {})
    if b"pitm" not in meta:
        return []
    primary, groups = int.from_bytes(meta[b"pitm"][4:]), dict(boxes(meta[b"iprp"]))
    properties, table = list(boxes(groups[b"ipco"])), groups[b"ipma"]
    id_size, width, position = 4 if table[0] else 2, 2 if table[3] & 1 else 1, 8
    while position < len(table):
        item, count = (
            int.from_bytes(table[position : position + id_size]),
            table[position + id_size],
        )
        start = position + id_size + 1
        position = start + count * width
        if item == primary:
            # The top bit marks a property as essential, and the numbers start at 1.
            numbers = (int.from_bytes(table[n : n + width]) for n in range(start, position, width))
            return [properties[k - 1] for n in numbers if (k := n % 2 ** (8 * width - 1))]
    return []

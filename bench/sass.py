"""Reads the loops of a kernel from nvdisasm's listing of a cubin."""

import re
import subprocess
from pathlib import Path


def instructions_of(cubin: Path, kernel: str) -> tuple[list[str], dict[str, int]]:
    """With the instruction that each label stands before."""
    listing = subprocess.check_output(
        ["nvdisasm", "--print-code", "--no-dataflow", cubin], text=True
    )
    body = listing.split(f"\n.text.{kernel}:")[1].split("\n.text.")[0]
    instructions: list[str] = []
    labels = {}
    for line in body.splitlines():
        if line.startswith(".L_"):
            labels[line.removesuffix(":")] = len(instructions)
        elif found := re.match(r"\s+/\*\w+\*/\s+(.*?) ?;", line):
            instructions.append(found[1])
    return instructions, labels


def summing_loops(cubin: Path, kernel: str) -> list[int]:
    """Each loop's own instructions in one trip, from the outermost loop of the sum.

    That nest is the one with the most loads, apart from the loop over tiles, which has a barrier.
    """
    instructions, labels = instructions_of(cubin, kernel)
    ends = {}
    for at, instruction in enumerate(instructions):
        if (found := re.search(r"BRA.*`\((\S+)\)", instruction)) and labels[found[1]] < at:
            ends[labels[found[1]]] = at + 1

    def count(name: str, loop: range) -> int:
        return sum(bool(re.search(rf"\b{name}\b", instructions[at])) for at in loop)

    loops = [range(*bounds) for bounds in ends.items() if not count("BAR", range(*bounds))]
    outer = max(loops, key=lambda loop: (count("LDG", loop), len(loop)))
    sizes = sorted((len(loop) for loop in loops if loop.start in outer), reverse=True)
    return [size - inner for size, inner in zip(sizes, [*sizes[1:], 0], strict=True)]

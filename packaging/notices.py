"""usage: notices.py PREFIX WHEEL

Copies into an unpacked wheel the licence of each conda package in PREFIX that has code in it.
"""

import json
import re
import shutil
import sys
from pathlib import Path
from typing import Any

LINKED_STATICALLY = ("llvmdev", "libstdcxx")


def stem(path: str) -> str:
    """Of a library's name, without the hash that auditwheel adds."""
    return re.sub(r"(-[0-9a-f]{8})?\.so.*", "", Path(path).name)


def is_copyleft(licence: str) -> bool:
    """GCC's exception and the LGPL both allow any program to link the library."""
    return any(
        re.match(r"\(?A?GPL", part) and "exception" not in part for part in licence.split(" AND ")
    )


def licence_files(prefix: Path, package: dict[str, Any]) -> list[Path]:
    kept = Path(package["extracted_package_dir"], "info", "licenses").rglob("*")
    installed = (prefix / name for name in package["files"] if name.startswith("share/licenses/"))
    return [path for path in (*kept, *installed) if path.is_file()]


def main(prefix: Path, wheel: Path) -> None:
    bundled = {stem(path.name) for path in wheel.glob("*.libs/*")}
    folder = next(wheel.glob("*.dist-info")) / "licenses"
    lines, credited = [], set()
    for record in sorted(prefix.glob("conda-meta/*.json")):
        package = json.loads(record.read_text())
        name, licence = package["name"], package["license"]
        own = bundled & {stem(f) for f in package["files"] if re.match(r"lib/[^/]*\.so\.", f)}
        if not own and name not in LINKED_STATICALLY:
            continue
        if is_copyleft(licence):
            sys.exit(f"{name} is under the {licence}, and must not be in the wheel")
        credited |= own
        lines.append(f"{name} {package['version']}: {licence}\n")
        (folder / name).mkdir(parents=True)
        for path in licence_files(prefix, package):
            shutil.copy(path, folder / name)
    if bundled - credited:
        sys.exit(f"no package in {prefix} gave {', '.join(sorted(bundled - credited))}")
    heading = (
        "This wheel holds code from these packages of conda-forge, which has their source.\n\n"
    )
    (folder / "README.txt").write_text(heading + "".join(lines))


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))

"""Starts the command line that the package carries."""

import os
import sys

from tomofuse._library import PATH, point_to_nvidia_packages


def main() -> None:
    point_to_nvidia_packages()
    os.execv(PATH.with_name("tomofuse"), ["tomofuse", *sys.argv[1:]])


if __name__ == "__main__":
    main()

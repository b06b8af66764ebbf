"""Starts the command line that the package carries."""

import os
import sys

from tomofuse._library import PATH


def main() -> None:
    os.execv(PATH.with_name("tomofuse"), ["tomofuse", *sys.argv[1:]])


if __name__ == "__main__":
    main()

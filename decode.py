"""The same as `jaxmt decode`."""

import sys

from jaxmt.cli.main import main

if __name__ == "__main__":
    main(["decode", *sys.argv[1:]])

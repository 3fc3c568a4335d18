"""The same as `jaxmt train`."""

import sys

from jaxmt.cli.main import main

if __name__ == "__main__":
    main(["train", *sys.argv[1:]])

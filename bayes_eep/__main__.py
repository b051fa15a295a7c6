"""`python -m bayes_eep` is the `bayes-eep` command."""

import sys

from bayes_eep.cli import main

if __name__ == "__main__":
    sys.exit(main())

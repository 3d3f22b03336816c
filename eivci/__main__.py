"""`python -m eivci`, the same as the `eivci` command."""

from eivci.cli import main

if __name__ == "__main__":
    main()

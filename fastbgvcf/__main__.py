"""`python -m fastbgvcf`."""

from fastbgvcf.cli import main

if __name__ == "__main__":
    raise SystemExit(main())

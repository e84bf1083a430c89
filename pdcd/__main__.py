"""Makes `python -m pdcd` the pdcd command."""

from pdcd.cli import main

if __name__ == "__main__":
    raise SystemExit(main())

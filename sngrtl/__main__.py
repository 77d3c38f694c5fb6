"""The `sngrtl` command."""

import sys

from sngrtl import _WRONG_PLATFORM


def main() -> None:
    if _WRONG_PLATFORM:
        print(f"error: {_WRONG_PLATFORM}", file=sys.stderr)
        sys.exit(2)
    from sngrtl import cli

    cli.main()


if __name__ == "__main__":
    main()

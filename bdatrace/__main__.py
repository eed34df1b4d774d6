"""The `bdatrace` command."""

import sys


def main() -> None:
    if sys.argv[1:2] == ["replay"]:
        from .replayer.launch import give_head_start

        give_head_start()
    from . import cli

    cli.main()


if __name__ == "__main__":
    main()

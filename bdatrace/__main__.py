"""The `bdatrace` command."""

import sys


def main() -> None:
    try:
        from .formats.interruption import end_at_signals

        end_at_signals()
    except KeyboardInterrupt:
        sys.exit(130)
    if sys.argv[1:2] == ["replay"]:
        from .replayer.launch import give_head_start

        give_head_start()
    from . import cli

    cli.main()


if __name__ == "__main__":
    main()

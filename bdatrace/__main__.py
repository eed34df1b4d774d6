"""The `bdatrace` command."""

import os
import sys


def main() -> None:
    try:
        from .formats.interruption import end_at_signals

        end_at_signals()
    except KeyboardInterrupt:
        sys.exit(130)
    if not {"capture", "--"} & {argument.lower() for argument in sys.argv[1:]}:
        # With no program to inherit this, it spares numpy unused threads, which end the process under `ulimit -v`.
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if sys.argv[1:2] == ["replay"]:
        from .replayer.launch import give_head_start

        give_head_start()
    from . import cli

    cli.main()


if __name__ == "__main__":
    main()

"""What the library and the command line share for speaking to the user."""


def printable(text: str) -> str:
    """`text` with whatever a terminal would act on, or could not encode, spelled out."""
    if text.isprintable():
        return text
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)


def announce(warning: str) -> None:
    """Warns at once, through `logging`, which writes to standard error unless the caller has set up something else."""
    # Warnings are rare, and loading this would slow the start-up of every command.
    import logging

    logger = logging.getLogger("bdatrace")
    prefix = "" if logger.hasHandlers() else "bdatrace: warning: "
    logger.warning("%s%s", prefix, printable(warning))

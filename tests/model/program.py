"""A script, together with its effects on memory."""

from .effects import Contents, readings_of


class Program:
    def __init__(self):
        self.lines = []
        self.effects = []
        """Commands are in the order in which the script records them."""
        self.contents = Contents()
        """What memory holds after the effects so far."""

    def add_write(self, write):
        self._require_defined(write.inputs)
        self.contents.apply(write)
        self.effects.append(write)

    def add_read(self, read):
        self._require_defined([read.source])
        self.effects.append(read)

    def is_defined(self, span):
        return self.contents.is_defined[span].all()

    def script(self):
        return "".join(f"{line}\n" for line in self.lines)

    def expected_output(self):
        return [reading.printed() for reading in readings_of(self.effects)]

    def _require_defined(self, spans):
        assert all(map(self.is_defined, spans)), "the generator read what nobody wrote"

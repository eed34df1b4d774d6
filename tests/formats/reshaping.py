"""Rewrites a trace for another schema, as another release of the registry would have recorded it."""

DEPTHS = {"fixed": 1, "array": 1, "pointers": 1, "arrays": 2}


class _Rewriter:
    """Numbers structs and commands in the order in which they are met, which leaves out all the others."""

    def __init__(self, schema, arrange):
        _, self.old_structs, self.old_commands = schema
        self.by_name = {row[0]: index for index, row in enumerate(self.old_structs)}
        self.arrange = arrange
        self.structs, self.commands = {}, {}

    def members(self, fields, values):
        return self.arrange(
            [self.value(field, value, DEPTHS.get(field[3], 0)) for field, value in zip(fields, values, strict=True)]
        )

    def struct(self, index, values):
        number = self.structs.setdefault(index, len(self.structs))
        return [number, self.members(self.old_structs[index][1], values)]

    def value(self, field, value, depth):
        if value is None or field[2] not in ("struct", "chain"):
            return value
        if depth:
            return [self.value(field, item, depth - 1) for item in value]
        if field[2] == "struct":
            return self.struct(self.by_name[field[1]], value)[1]
        return [link if link[0] is None else self.struct(*link) for link in value]

    def record(self, record):
        if isinstance(record[0], str):
            return record
        fields = self.old_commands[record[0]][1]
        arguments, result = record[1 : 1 + len(fields)], record[1 + len(fields) :]
        return [self.commands.setdefault(record[0], len(self.commands)), *self.members(fields, arguments), *result]

    def schema(self):
        def rows(old, used):
            return [[old[index][0], self.arrange(old[index][1]), *old[index][2:]] for index in used]

        return ["schema", rows(self.old_structs, self.structs), rows(self.old_commands, self.commands)]


def reshaped(records, arrange=list):
    """The same calls under a schema of only what they use, with `arrange` applied to each list of fields or values."""
    rewriter = _Rewriter(records[1], arrange)
    rest = [rewriter.record(record) for record in records[3:]]
    return [records[0], rewriter.schema(), records[2], *rest]

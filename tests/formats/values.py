"""Makes random structs, as a trace would hold them, from the generator's model of the API."""

import re
import struct as packing

DEEPEST_OPTIONAL = 4


class Conditional:
    """The value of a field that the encoder leaves out if the specification says that it is ignored."""

    def __init__(self, value):
        self.value = value

    def __eq__(self, other):
        return other is None or other == self.value

    def __repr__(self):
        return f"Conditional({self.value!r})"


class Values:
    def __init__(self, api, sizes):
        self.api = api
        self.indices = {name: index for index, name in enumerate(api.structs)}
        self.sizes = dict(zip(api.structs, sizes, strict=True))
        self.chainable = [name for name, struct in api.structs.items() if struct.structure_type]
        self.constants = {field.name: field.value for enum in api.registry.enums.values() for field in enum.fields}

    def struct(self, chance, name, depth=0, selector=None):
        fields = self.api.structs[name].fields
        if self.api.structs[name].union:
            chosen = [field if selector in self._selections(field) else None for field in fields]
            pairs = zip(chosen, self.sizes[name][1:], strict=True)
            return [field and self._field(chance, field, size, {}, depth + 1) for field, size in pairs]
        settled = self._counts_and_selectors(chance, fields)
        values = []
        for field, size in zip(fields, self.sizes[name][1:], strict=True):
            value = settled[field.name] if field.name in settled else self._field(chance, field, size, settled, depth)
            values.append(Conditional(value) if field.valid_when else value)
        return values

    def _selections(self, member):
        return [self.constants[name] for name in re.findall(r"selector == (\w+)", member.valid_when or "")]

    def _counts_and_selectors(self, chance, fields):
        settled = {
            name: chance.randrange(4) for field in fields for name in re.findall(r"s->(\w+)", field.length or "")
        }
        for field in fields:
            if field.selector and (union := self.api.structs[field.type]).union:
                settled[field.selector] = chance.choice(
                    [key for item in union.fields for key in self._selections(item)]
                )
        # A count that the driver writes is only a size in the trace.
        return {
            field.name: settled[field.name] for field in fields if field.name in settled and field.kind != "scratch"
        }

    def _length(self, field, settled):
        def size_of(match):
            is_wide = match[1] == "size_t" or match[1] in self.api.registry.handles
            return str(self.sizes[match[1]][0] if match[1] in self.sizes else 8 if is_wide else 4)

        if not field.length_known_at_replay:
            return 0  # it comes from an image, and the harness has none
        expression = re.sub(r"sizeof\((\w+)\)", size_of, field.length).replace("(size_t)", "")
        return eval(expression.replace("s->", "").replace("/", "//"), {}, settled | {"VK_UUID_SIZE": 16})

    def _field(self, chance, field, size, settled, depth):
        is_pointer = field.shape not in ("value", "fixed") or field.kind in ("string", "bytes", "scratch", "chain")
        if field.kind == "omitted":
            return None
        if is_pointer and not field.required and (depth >= DEEPEST_OPTIONAL or chance.random() < 0.25):
            return None
        if field.template:
            return [0, []]  # its entries come from a template, and the harness has none
        length = self._length(field, settled) if field.length else field.capacity
        count = 1 if field.shape in ("value", "pointer") else min(length, field.capacity or length)
        elements = [self._element(chance, field, size, length, settled, depth) for _ in range(count)]
        return elements[0] if field.shape in ("value", "pointer") else elements

    def _link(self, chance, depth):
        name = chance.choice(self.chainable)
        return [self.indices[name], [None, *self.struct(chance, name, depth + 2)[1:]]]

    def _element(self, chance, field, size, length, settled, depth):
        match field.kind:
            case "uint" | "flags" | "address" | "handle":
                return chance.getrandbits(chance.randint(1, 8 * size))
            case "enum":
                return chance.getrandbits(chance.randint(1, 31))
            case "int":
                return chance.choice([1, -1]) * chance.getrandbits(chance.randint(1, 8 * size - 1))
            case "float":
                code = {4: "f", 8: "d"}[size]
                return packing.unpack(code, packing.pack(code, chance.uniform(-1e6, 1e6)))[0]
            case "string" | "text":
                return chance.choice(
                    ["", "main", "ñ→𝄞", b"\xff\xc0", "x" * (size - 1 if field.kind == "text" else 300)]
                )
            case "bytes" | "raw":
                return chance.randbytes(size if field.kind == "raw" else length)
            case "scratch":
                return length
            case "host_pointer":
                return 0  # it means nothing to another process, so the decoder drops it
            case "chain":
                return [self._link(chance, depth) for _ in range(chance.randint(1, 2))]
        return self.struct(chance, field.type, depth + 1, settled.get(field.selector))

"""What an interceptor sees of a call, and how it says what to change."""

Structs = dict[str, dict[str, int]]


class Request:
    """A create info and its chain.

    Every reading is noted. The stub applies the answer, without asking again, to each later call on the device
    for which the same readings give the same values. So an interceptor must depend on nothing else but `enabled`.
    """

    def __init__(self, root: str, structs: Structs, offered: Structs, enabled: set[str]) -> None:
        self.root = root
        self.enabled = enabled
        """The features that are on for the device, of those that the rules depend on."""
        self.warning: str | None = None
        self.readings: list[tuple[str, str, int, int | None]] = []
        self.changes: list[tuple[str, str, int]] = []
        self.wants_opaque_address = False
        self.wants_descriptor_data = False
        self._structs = structs
        self._offered = offered

    def _read(self, struct: str, field: str, mask: int) -> int | None:
        value = self._structs[struct].get(field, 0) & mask if struct in self._structs else None
        self.readings.append((struct, field, mask, value))
        return value

    def has(self, struct: str) -> bool:
        return self._read(struct, "", 0) is not None

    def has_bits(self, struct: str, field: str, bits: int) -> bool:
        return self._read(struct, field, bits) == bits

    def is_offered(self, struct: str, feature: str) -> bool:
        return bool(self._offered.get(struct, {}).get(feature))

    def set_bits(self, struct: str, field: str, bits: int) -> None:
        """Set bits in a copy of the struct, which is added to the chain if it is not there."""
        self.changes.append((struct, field, bits))

    def drop_struct(self, struct: str) -> None:
        self.changes.append(("drop struct", struct, 0))

    def replace_extension(self, old: str, new: str) -> None:
        self.changes += [("drop extension", old, 0), ("add extension", new, 0)]

    def record_descriptor_data(self) -> None:
        """Have the data by which the driver repeats the new object's descriptors queried and recorded."""
        self.wants_descriptor_data = True

    def record_opaque_address(self) -> None:
        """Have the new object's opaque address queried, and recorded beside the call."""
        self.wants_opaque_address = True

"""What is known of an address, as JSON."""

from ..analysis.addresses import Location, Resolution
from ..analysis.objects import hexadecimal


def _location(place: Location | None) -> dict[str, object] | None:
    if place is None:
        return None
    buffer = place.buffer
    return {
        "buffer": buffer.id,
        "name": buffer.name,
        "offset": place.offset,
        "size": buffer.size,
        "bound": buffer.bound,
        "ended": buffer.ended,
    }


def resolution_json(found: Resolution) -> dict[str, object]:
    return {
        "address": hex(found.address),
        "owners": list(map(_location, found.owners)),
        "former": _location(found.former),
        "nearest": _location(found.nearest),
        "description": found.describe(),
    }


def fault_report_json(found: Resolution) -> dict[str, object]:
    """The further keys of an address that a user gave, which may not be exact."""
    return {
        "shortened": hexadecimal(found.shortened),
        "in_page": list(map(_location, found.in_page)),
        "remarks": found.remarks,
    }

"""Puts one process's questions to the interceptors, and writes the records of what came of the answers."""

from collections.abc import Callable
from itertools import compress

import msgpack

from . import interceptors
from .request import Request, Structs


class Answers:
    def __init__(self, warn: Callable[[str], None]) -> None:
        self._warn = warn
        self._given: list[Request] = []
        self._features_by_device: dict[int, set[str]] = {}

    def reply(self, question: bytes) -> bytes:
        root, device, structs, offered = msgpack.unpackb(question)
        enabled = self._features_by_device.setdefault(device, set())
        questions = [(root, structs), *(interceptors.ANSWERED_IN_ADVANCE if root == "VkDeviceCreateInfo" else [])]
        return bytes(msgpack.packb([self._answer(*question, offered, enabled) for question in questions]))

    def _answer(self, root: str, structs: Structs, offered: Structs, enabled: set[str]) -> list[object]:
        request = Request(root, structs, offered, enabled)
        interceptors.INTERCEPTORS[root](request)
        if request.warning:
            self._warn(request.warning)
        self._given.append(request)
        wants = int(request.wants_opaque_address), int(request.wants_descriptor_data)
        return [len(self._given) - 1, root, request.readings, request.changes, *wants]

    def opaque_records(self, ids: list[int], tokens: list[int], answers: list[int]) -> bytes:
        """One record for each answer, with every object that was made by it and the object's opaque address."""
        records = []
        for number in sorted(set(answers)):
            chosen = list(map(number.__eq__, answers))
            request = self._given[number]
            record = ["opaque", request.root, request.changes, [*compress(ids, chosen)], [*compress(tokens, chosen)]]
            records.append(msgpack.packb(record))
        return b"".join(records)

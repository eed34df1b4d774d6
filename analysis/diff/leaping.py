"""Passes over runs of recorded commands without decoding them, as far as only ids and pointers differ."""

from array import array

from ...formats.matching import Matcher, PlanKind
from ...formats.schema import Field, Schema
from .arguments import LIST_DEPTHS
from .relocation import Relocation
from .stream import Stream
from .threads import Threads

_PLAN_KINDS = {
    "handle": PlanKind.HANDLE,
    "address": PlanKind.ADDRESS,
    "bytes": PlanKind.BLOB,
    "raw": PlanKind.BLOB,
    "chain": PlanKind.CHAIN,
}


class Leaper:
    """For two traces with one schema. It stops at any doubt, and leaves that call to be decoded and compared."""

    def __init__(self, schema: Schema, relocation: Relocation) -> None:
        self._schema, self._relocation = schema, relocation
        self._matcher = Matcher(len(schema.command_names))
        self.renumber = self._matcher.renumber
        self._plain = self._add_plan(PlanKind.PLAIN)
        self._struct_plans: dict[str, int] = {}

    def _add_plan(self, *numbers: int) -> int:
        self._matcher.plans.extend(numbers)
        return len(self._matcher.plans) - len(numbers)

    def _struct_plan(self, name: str) -> int:
        if name not in self._struct_plans:
            fields = self._schema.struct_named(name).fields
            # The plan gets its place first, as a struct may lead back to itself.
            plan = self._struct_plans[name] = self._add_plan(PlanKind.FIELDS, len(fields), *[0] * len(fields))
            self._matcher.plans[plan + 2 : plan + 2 + len(fields)] = array("I", map(self._field_plan, fields))
        return self._struct_plans[name]

    def _field_plan(self, field: Field) -> int:
        if field.kind == "struct":
            plan = self._struct_plan(field.type)
        elif field.kind in _PLAN_KINDS:
            plan = self._add_plan(_PLAN_KINDS[field.kind])
        else:
            return self._plain
        for _ in range(LIST_DEPTHS.get(field.shape, 0)):
            plan = self._add_plan(PlanKind.LIST, plan)
        return plan

    def allow(self, command: int) -> None:
        """Lets leaps pass over this command, which must only add to a command buffer."""
        if not self._matcher.command_plans[command]:
            # A call starts with its command's number.
            fields = [self._plain, *map(self._field_plan, self._schema.command(command).fields)]
            self._matcher.command_plans[command] = self._add_plan(PlanKind.FIELDS, len(fields), *fields)

    def leap(self, ours: Stream, theirs: Threads, their_thread: int) -> int:
        """Moves both on past the calls that are the same, and says how many those were."""
        calls = 0
        while (first := ours.ahead()) and (second := theirs.ahead(their_thread)):
            matched = self._matcher.match(first, second)
            explained = self._relocation.same_length(*matched.aside)
            has_stopped = explained < len(matched.aside[0])
            if has_stopped:
                matched = self._matcher.match(first, second, most_aside=explained)
            if not matched.calls:
                break
            ours.skip(matched.sizes[0], matched.calls)
            theirs.skip(their_thread, matched.sizes[1], matched.calls)
            calls += matched.calls
            if has_stopped:
                break
        return calls

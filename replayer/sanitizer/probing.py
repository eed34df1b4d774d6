"""Rewrites a shader for the second, thorough run, in which each suspect access leaves a sample of itself."""

from collections.abc import Callable, Sequence
from functools import cached_property

from ...analysis.spirv.accesses import Access
from ...analysis.spirv.code import Address, Condition, Function, Word
from ...analysis.spirv.invocation import Invocation
from ...analysis.spirv.spec import Op
from ..portable.lookup import TableAddresses, bounds_of, look_up, translate_structure
from .following import OriginFollower
from .samples import SLOT_SIZE, Site, Suspicion

# The word that tells the executor to look at the slots lies this far after the table's report.
_HAS_SAMPLES_OFFSET = 16


class Prober(OriginFollower):
    """Gives each site a slot for each suspicion.

    `claim_slots` is given the number of slots, and returns their address.
    """

    def __init__(
        self, original: bytes, table: TableAddresses, marker_offset: int, claim_slots: Callable[[int], int]
    ) -> None:
        super().__init__(original)
        self._table = table
        self.invocation = Invocation(self.editor, self.module, marker_offset)
        self.sites: list[Site] = []
        instructions = [instruction for function in self.editor.functions for instruction in function]
        structures = sum(op == Op.CONVERT_U_TO_ACCELERATION_STRUCTURE for op, _ in instructions)
        accesses = sum(len(self.pointers.accesses(op, operands)) for op, operands in instructions)
        self._slots = claim_slots((accesses + structures) * len(Suspicion))

    def _write_sample(self, code: Function, is_suspect: Condition, slot: Word, addresses: Sequence[Address]) -> None:
        """Writes the code by which the first suspect invocation fills the slot (see samples.h), and others count."""
        with code.only_if(is_suspect):
            place = code.constant_address(self._slots).plus(slot * SLOT_SIZE)
            with code.only_if(code.add_atomically(place, 1).equals(0)):
                address, root, origin = addresses
                code.store(place.plus(4), code.read(self.invocation.marker))
                code.store(place.plus(8), address)
                code.store(place.plus(16), [*root, *origin])
                code.store(place.plus(32), code.read(self.invocation.identity, 4))
                code.store(code.constant_address(self._table.report + _HAS_SAMPLES_OFFSET), [1])

    @cached_property
    def _probe(self) -> int:
        editor = self.editor
        pair = self.editor.words(2)
        code = Function(editor, pair, pair, pair, pair, pair, editor.words(3))
        address, root, origin, nowhere = (Address(*code.split(parameter, 2)) for parameter in code.parameters[:4])
        first_slot, length, alignment = code.split(code.parameters[4], 3)
        found = look_up(code, self._table, address)
        offset, size = bounds_of(code, found, address)
        is_doomed = size.equals(0)
        fits = is_doomed | ~(size - offset < length)
        origin_offset, origin_beyond = origin.minus(address).plus(offset)
        is_at_home = fits & origin_beyond.equals(0) & (origin_offset < size)
        is_aligned = (address.low & alignment - 1).equals(0)
        in_buffer = is_doomed.choose(Suspicion.DOOMED, is_at_home.choose(Suspicion.MISALIGNED, Suspicion.STRAYED))
        # A null pointer and a stale one are two faults, though one instruction follows both.
        outside = origin.is_null().choose(Suspicion.NULL, Suspicion.NO_BUFFER)
        slot = first_slot + found.is_there.choose(in_buffer, outside)
        self._write_sample(code, ~(found.is_there & is_at_home & is_aligned), slot, (address, root, origin))
        return code.finish(code.join((found.is_there & fits).choose_address(found.real, nowhere)))

    @cached_property
    def _probe_structure(self) -> int:
        code = Function(self.editor, self.editor.words(2), self.editor.words(2), self.editor.word)
        address = Address(*code.split(code.parameters[0], 2))
        real, is_fine = translate_structure(code, self._table, address)
        self._write_sample(code, ~is_fine, Word(code, code.parameters[1]) + Suspicion.NO_BUFFER, [address] * 3)
        return code.finish(code.join(real))

    def _add_site(self, site: Site) -> int:
        """Remembers the site, and returns the number of its first slot."""
        self.sites.append(site)
        return (len(self.sites) - 1) * len(Suspicion)

    def redirect(self, access: Access) -> int:
        code = self.code
        origin = self.origins.origin(access.pointer)
        slot = self._add_site(Site(*self.place, access.is_write, access.size, access.alignment, origin.is_certain))
        address = self.reckoner.address_of(access.pointer)
        root = code.address_of(self.pointers.chain(access.pointer)[0])
        nowhere = code.constant_address(self._table.spare if access.is_write else self._table.zeros)
        addresses = address, root, self.origins.address_of(origin), nowhere
        real = code.call(self._probe, 2, *addresses, [slot, access.size, access.alignment])
        return self.pointer_to(Address(*real), access, address)

    def redirect_structure(self, address: Address) -> Address:
        slot = self._add_site(Site(*self.place, is_write=False, size=0, alignment=1, is_origin_certain=True))
        return Address(*self.code.call(self._probe_structure, 2, address, [slot]))

    def finish(self) -> None:
        self.invocation.add_prologues()

"""Passes the origin of a pointer to another function or block, in private variables that are added to the shader."""

from .code import Address, Code
from .editor import Editor
from .module import Module
from .spec import PTR_ACCESS_CHAINS, SUMS, Op, Storage


def _holds_own_address(module: Module, pointer_type: int) -> bool:
    """Whether it points to an address that no other invocation can change."""
    storages = Storage.FUNCTION, Storage.PRIVATE
    return module.holds_address(module.pointee(pointer_type)) and module.type(pointer_type)[1][0] in storages


class Carriers:
    """Each carrier is named by the id of the value or variable that it is for.

    Shaders cannot recurse, so one for each will do. A carrier also holds the address whose origin it has, and is not
    believed for another address, since a write may have gone unseen.
    """

    def __init__(self, editor: Editor, module: Module) -> None:
        self._editor = editor
        self._variables: dict[int, int] = {}
        self.parameters = {
            function[0][1][1]: [operands[1] for op, operands in function if op == Op.FUNCTION_PARAMETER]
            for function in editor.functions
        }
        """The ids of each function's parameters, by the function's id."""
        self.values: set[int] = set()
        """The parameters that are addresses, and the functions that return one."""
        self.places: set[int] = set()
        """The variables that hold an address, and the parameters that point to such a variable."""
        instructions = [instruction for function in editor.functions for instruction in function]
        sums = (*SUMS, *PTR_ACCESS_CHAINS)
        self.are_needed = any(op in sums and module.holds_address(operands[0]) for op, operands in instructions)
        if not self.are_needed:
            return
        for op, operands in (*editor.declarations, *instructions):
            if op not in (Op.FUNCTION, Op.FUNCTION_PARAMETER, Op.VARIABLE):
                continue
            if module.holds_address(operands[0]):
                self.values.add(operands[1])
            elif _holds_own_address(module, operands[0]):
                self.places.add(operands[1])

    def _variable(self, name: int) -> int:
        if name not in self._variables:
            self._variables[name] = self._editor.add_variable(Storage.PRIVATE, self._editor.words(4))
        return self._variables[name]

    def put(self, code: Code, name: int, address: Address, origin: Address) -> None:
        """Writes the code that stores an address and its origin in the carrier."""
        code.write(self._variable(name), [*address, *origin])

    def copy(self, code: Code, source: int, target: int) -> None:
        code.write(self._variable(target), code.read(self._variable(source), 4))

    def origin(self, code: Code, name: int, value: int) -> Address:
        """Writes the code that reads the value's origin from the carrier, or takes the value for its own origin."""
        address = code.address_of(value)
        low, high, *origin = code.read(self._variable(name), 4)
        return (low.equals(address.low) & high.equals(address.high)).choose_address(Address(*origin), address)

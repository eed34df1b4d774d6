"""Walks a linked list on the device through typed `buffer_reference` pointers."""

import struct

from common.buffers import MappedBuffer
from common.gpu import Gpu, open_gpu
from common.outcome import expect_equal
from common.pipelines import dispatch

NODE = struct.Struct("<I4xQ")  # value, next
WALK = struct.Struct("<QQI")  # head, result, most nodes to visit
TOTALS = struct.Struct("<II")  # nodes visited, sum of their values

POOL_NAMES = ("nodes", "more nodes", "yet more nodes")
NODES_PER_POOL = 32
VALUES = [number**2 for number in range(1, len(POOL_NAMES) * NODES_PER_POOL + 1)]


def build_list(gpu: Gpu) -> int:
    """Return the head's address. Every link leads to another allocation."""
    pools = [MappedBuffer(gpu, name, NODES_PER_POOL * NODE.size) for name in POOL_NAMES]
    head = 0
    for index, value in enumerate(VALUES):
        slot, pool = divmod(index, len(pools))
        pools[pool].write(NODE.pack(value, head), slot * NODE.size)
        head = pools[pool].address + slot * NODE.size
    return head


def main(shader: str) -> None:
    with open_gpu() as gpu:
        head = build_list(gpu)
        result = MappedBuffer(gpu, "result", TOTALS.size)
        dispatch(gpu, shader, push_constants=WALK.pack(head, result.address, 2 * len(VALUES)))
        count, total = TOTALS.unpack(result.read())
    expect_equal("walk", [(count, total)], [(len(VALUES), sum(VALUES))])
    print(f"walked {count} nodes in {len(POOL_NAMES)} allocations: the sum is {total}")


if __name__ == "__main__":
    main("linked_list.comp")

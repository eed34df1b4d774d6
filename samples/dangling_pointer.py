"""Deliberately wrong: walks a linked list whose second node has been freed.

    push constants --> 'head' --> 16 bytes into 'nodes', destroyed and freed before the submit

It never succeeds: it crashes, or exits with status 1. The validation layer has nothing to say about it.
"""

import sys

from common.buffers import MappedBuffer
from common.gpu import open_gpu
from common.pipelines import dispatch
from linked_list import NODE, TOTALS, WALK

HEAD_VALUE = 1
FREED_VALUE = 41
NODE_COUNT = 2


def main() -> None:
    with open_gpu() as gpu:
        head = MappedBuffer(gpu, "head", NODE.size)
        nodes = MappedBuffer(gpu, "nodes", 256 * NODE.size)
        result = MappedBuffer(gpu, "result", TOTALS.size)
        nodes.write(NODE.pack(FREED_VALUE, 0), NODE.size)
        head.write(NODE.pack(HEAD_VALUE, nodes.address + NODE.size))

        nodes.destroy()  # The bug: 'head' still points into it.

        dispatch(gpu, "linked_list.comp", push_constants=WALK.pack(head.address, result.address, NODE_COUNT))
        _, total = TOTALS.unpack(result.read())
    expected = HEAD_VALUE + FREED_VALUE
    if total == expected:
        sys.exit(f"the sum is {total} only by luck: the freed memory still held the node")
    sys.exit(f"wrong result: the sum is not {expected}, because the shader read freed memory")


if __name__ == "__main__":
    main()

"""A shader logs to a debug channel whose address is baked into its pipeline as specialization constants.

Nothing that is bound or pushed mentions the channel.
"""

import struct

from common.buffers import MappedBuffer
from common.gpu import open_gpu
from common.outcome import expect_equal
from common.pipelines import dispatch

MESSAGE = struct.Struct("<II")  # number, its Collatz steps
INVOCATIONS = 64


def collatz_steps(number: int) -> int:
    steps = 0
    while number != 1:
        number = 3 * number + 1 if number % 2 else number // 2
        steps += 1
    return steps


def main() -> None:
    with open_gpu() as gpu:
        channel = MappedBuffer(gpu, "debug channel", INVOCATIONS * MESSAGE.size)
        # A single 64-bit constant would need shaderInt64, which not every device has.
        high, low = divmod(channel.address, 1 << 32)
        dispatch(gpu, "debug_channel.comp", constants=[low, high])
        messages = list(MESSAGE.iter_unpack(channel.read()))
    expect_equal("message", messages, [(number, collatz_steps(number)) for number in range(1, INVOCATIONS + 1)])
    print(f"the debug channel holds {len(messages)} messages: all are right")


if __name__ == "__main__":
    main()

"""Draws 64 squares, whose offsets and colours the vertex shader reads through a pointer in push constants."""

import struct

from common.api import ffi, vk
from common.buffers import MappedBuffer
from common.canvas import Canvas
from common.gpu import open_gpu
from common.outcome import expect_equal
from common.pipelines import create_layout

INSTANCE = struct.Struct("<2fI4x")  # offset, colour
DRAW = struct.Struct("<Qf")  # instances, side of a square

GRID = 8
SQUARE_PIXELS = 8
CANVAS_PIXELS = GRID * SQUARE_PIXELS
SQUARE_SIDE = 2 / GRID  # Clip space runs from -1 to 1.
VERTICES_PER_SQUARE = 6


def colour_at(column: int, row: int) -> int:
    return int.from_bytes([32 * column, 32 * row, 128, 255], "little")


def main() -> None:
    with open_gpu() as gpu:
        instances = MappedBuffer(gpu, "instances", GRID**2 * INSTANCE.size)
        for index in range(GRID**2):
            row, column = divmod(index, GRID)
            instance = INSTANCE.pack(column * SQUARE_SIDE - 1, row * SQUARE_SIDE - 1, colour_at(column, row))
            instances.write(instance, index * INSTANCE.size)

        canvas = Canvas(gpu, CANVAS_PIXELS)
        layout = create_layout(gpu, vk.VK_SHADER_STAGE_VERTEX_BIT, DRAW.size)
        with canvas.draw(layout, "instances.vert") as commands:
            push_constants = ffi.from_buffer(DRAW.pack(instances.address, SQUARE_SIDE))
            vk.vkCmdPushConstants(commands, layout, vk.VK_SHADER_STAGE_VERTEX_BIT, 0, DRAW.size, push_constants)
            vk.vkCmdDraw(commands, VERTICES_PER_SQUARE, GRID**2, 0, 0)
        pixels = canvas.read_pixels()

    axis = range(CANVAS_PIXELS)
    expect_equal("pixel", pixels, [colour_at(x // SQUARE_PIXELS, y // SQUARE_PIXELS) for y in axis for x in axis])
    print(f"drew {GRID**2} instances: all {len(pixels)} pixels are right")


if __name__ == "__main__":
    main()

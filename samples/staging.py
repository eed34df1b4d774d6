"""Draws a grid of tiles from pointers that reach device-local memory by transfers alone, as on a discrete GPU.

'rows' (dynamic uniform buffer) selects from 'tiles' (storage buffer), whose pointers lead into 'palette'
"""

import struct

from common.api import Struct, ffi, vk
from common.buffers import ADDRESSABLE, Buffer
from common.canvas import Canvas
from common.commands import submit
from common.descriptors import DescriptorSet
from common.gpu import Gpu, open_gpu
from common.images import TEXEL_SIZE
from common.outcome import expect_equal
from common.pipelines import create_layout
from common.uploader import Uploader

POINTER = struct.Struct("<Q")
VERTEX = struct.Struct("<2f")
ROW = struct.Struct("<fI")  # top edge, first tile
ROW_STRIDE = 256  # No device asks more alignment of a dynamic offset.
TILE_STRIDE = 16  # pointer to a colour, left edge, padding

GRID = 4
TILE_COUNT = GRID**2
TILE_PIXELS = 8
CANVAS_PIXELS = GRID * TILE_PIXELS
TILE_SIDE = 2 / GRID  # Clip space runs from -1 to 1.
CORNERS = [(0, 0), (TILE_SIDE, 0), (0, TILE_SIDE), (TILE_SIDE, TILE_SIDE)]
INDICES = [0, 1, 2, 2, 1, 3]
PALETTE = [int.from_bytes([16 * index, 255 - 16 * index, 64, 255], "little") for index in range(TILE_COUNT)]


def palette_index(tile: int) -> int:
    """Shuffled, so that only following the pointers gives the right picture."""
    return (5 * tile + 3) % TILE_COUNT


def create_target(gpu: Gpu, name: str, size: int, usage: int) -> Buffer:
    return Buffer(gpu, name, size, usage | vk.VK_BUFFER_USAGE_TRANSFER_DST_BIT)


def upload_square(gpu: Gpu, uploader: Uploader) -> tuple[Buffer, Buffer]:
    vertices = create_target(gpu, "vertices", len(CORNERS) * VERTEX.size, vk.VK_BUFFER_USAGE_VERTEX_BUFFER_BIT)
    uploader.upload(vertices, b"".join(VERTEX.pack(*corner) for corner in CORNERS))
    index_data = struct.pack(f"<{len(INDICES)}H", *INDICES)
    indices = create_target(gpu, "indices", len(index_data), vk.VK_BUFFER_USAGE_INDEX_BUFFER_BIT)
    uploader.upload(indices, index_data)
    return vertices, indices


def upload_rows(gpu: Gpu, uploader: Uploader) -> Buffer:
    rows = create_target(gpu, "rows", GRID * ROW_STRIDE, vk.VK_BUFFER_USAGE_UNIFORM_BUFFER_BIT)
    uploader.scatter(rows, [ROW.pack(row * TILE_SIDE - 1, row * GRID) for row in range(GRID)], ROW_STRIDE)
    return rows


def upload_tiles(gpu: Gpu, uploader: Uploader) -> Buffer:
    palette = create_target(gpu, "palette", len(PALETTE) * TEXEL_SIZE, ADDRESSABLE)
    tiles = create_target(gpu, "tiles", TILE_COUNT * TILE_STRIDE, vk.VK_BUFFER_USAGE_STORAGE_BUFFER_BIT)

    *pointers, last_pointer = (
        POINTER.pack(palette.address + palette_index(tile) * TEXEL_SIZE) for tile in range(TILE_COUNT)
    )
    uploader.scatter(tiles, pointers, TILE_STRIDE)
    # This pointer travels inside a command buffer, and is never in mapped memory.
    with submit(gpu) as commands:
        offset = len(pointers) * TILE_STRIDE
        vk.vkCmdUpdateBuffer(commands, tiles.handle, offset, POINTER.size, ffi.from_buffer(last_pointer))
    left_edges = [struct.pack("<f", tile % GRID * TILE_SIDE - 1) for tile in range(TILE_COUNT)]
    uploader.scatter(tiles, left_edges, TILE_STRIDE, offset=POINTER.size)

    texel_rows = [struct.pack(f"<{GRID}I", *PALETTE[start : start + GRID]) for start in range(0, len(PALETTE), GRID)]
    uploader.upload_through_image(palette, texel_rows)
    return tiles


def vertex_input() -> Struct:
    return vk.VkPipelineVertexInputStateCreateInfo(
        pVertexBindingDescriptions=[vk.VkVertexInputBindingDescription(stride=VERTEX.size)],
        pVertexAttributeDescriptions=[vk.VkVertexInputAttributeDescription(format=vk.VK_FORMAT_R32G32_SFLOAT)],
    )


def main() -> None:
    with open_gpu() as gpu:
        uploader = Uploader(gpu)
        vertices, indices = upload_square(gpu, uploader)
        rows = upload_rows(gpu, uploader)
        tiles = upload_tiles(gpu, uploader)

        stage, bind_point = vk.VK_SHADER_STAGE_VERTEX_BIT, vk.VK_PIPELINE_BIND_POINT_GRAPHICS
        binding_types = [vk.VK_DESCRIPTOR_TYPE_UNIFORM_BUFFER_DYNAMIC, vk.VK_DESCRIPTOR_TYPE_STORAGE_BUFFER]
        descriptors = DescriptorSet(gpu, stage, binding_types)
        descriptors.set_buffer(0, rows, ROW.size)
        descriptors.set_buffer(1, tiles, tiles.size)
        layout = create_layout(gpu, stage, descriptors=descriptors)

        canvas = Canvas(gpu, CANVAS_PIXELS)
        with canvas.draw(layout, "staging.vert", vertex_input()) as commands:
            vk.vkCmdBindVertexBuffers(commands, 0, 1, [vertices.handle], [0])
            vk.vkCmdBindIndexBuffer(commands, indices.handle, 0, vk.VK_INDEX_TYPE_UINT16)
            for row in range(GRID):
                vk.vkCmdBindDescriptorSets(
                    commands, bind_point, layout, 0, 1, [descriptors.handle], 1, [row * ROW_STRIDE]
                )
                vk.vkCmdDrawIndexed(commands, len(INDICES), GRID, 0, 0, 0)
        pixels = canvas.read_pixels()

    axis = range(CANVAS_PIXELS)
    expected = [PALETTE[palette_index(y // TILE_PIXELS * GRID + x // TILE_PIXELS)] for y in axis for x in axis]
    expect_equal("pixel", pixels, expected)
    print(f"drew {TILE_COUNT} tiles through staged pointers: all {len(pixels)} pixels are right")


if __name__ == "__main__":
    main()

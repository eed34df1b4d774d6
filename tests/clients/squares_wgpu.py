"""Squares numbers with WebGPU on Vulkan."""

import os
from array import array

os.environ["WGPU_BACKEND_TYPE"] = "Vulkan"

from wgpu.utils.compute import compute_with_buffers

SHADER = """
@group(0) @binding(0) var<storage, read> numbers: array<u32>;
@group(0) @binding(1) var<storage, read_write> squares: array<u32>;

@compute @workgroup_size(1)
fn main(@builtin(workgroup_id) group: vec3<u32>) {
    squares[group.x] = numbers[group.x] * numbers[group.x];
}
"""

squares = compute_with_buffers({0: array("I", range(32))}, {1: (32, "I")}, SHADER, n=32)[1].tolist()
assert squares == [number * number for number in range(32)]
print(squares)

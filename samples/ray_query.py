"""Casts rays from a compute shader at instances of a triangle. Each instance holds its BLAS by address."""

import struct

from common.acceleration import build_structure
from common.api import Handle, acceleration_structure_address, vk
from common.buffers import ADDRESSABLE, MappedBuffer
from common.descriptors import DescriptorSet
from common.gpu import Gpu, open_gpu
from common.outcome import expect_equal
from common.pipelines import dispatch

VERTEX = struct.Struct("<3f")
INSTANCE = struct.Struct("<12fIIQ")  # VkAccelerationStructureInstanceKHR
HIT = struct.Struct("<iI")  # instance, distance rounded to a whole number

EXTENSIONS = ("VK_KHR_acceleration_structure", "VK_KHR_deferred_host_operations", "VK_KHR_ray_query")
BUILD_INPUT = ADDRESSABLE | vk.VK_BUFFER_USAGE_ACCELERATION_STRUCTURE_BUILD_INPUT_READ_ONLY_BIT_KHR
VISIBLE_TO_ALL_RAYS = 0xFF << 24

# Ray n leaves (n, 0, 0) along z, so it meets a triangle only where an instance is placed at x = n.
RAY_COUNT = 8
TRIANGLE = [(-0.25, -0.25, 0), (0.25, -0.25, 0), (0, 0.25, 0)]
PLACEMENTS = [(0, 5), (2, 3), (3, 8), (6, 1)]  # x, z
MISS = (-1, 0)


def build_blas(gpu: Gpu) -> Handle:
    vertices = MappedBuffer(gpu, "vertices", len(TRIANGLE) * VERTEX.size, BUILD_INPUT)
    vertices.write(b"".join(VERTEX.pack(*vertex) for vertex in TRIANGLE))
    geometry = vk.VkAccelerationStructureGeometryKHR(geometryType=vk.VK_GEOMETRY_TYPE_TRIANGLES_KHR)
    geometry.geometry.triangles = vk.VkAccelerationStructureGeometryTrianglesDataKHR(
        vertexFormat=vk.VK_FORMAT_R32G32B32_SFLOAT,
        vertexData=vk.VkDeviceOrHostAddressConstKHR(deviceAddress=vertices.address),
        vertexStride=VERTEX.size,
        maxVertex=len(TRIANGLE) - 1,
        indexType=vk.VK_INDEX_TYPE_NONE_KHR,
    )
    return build_structure(gpu, "blas", vk.VK_ACCELERATION_STRUCTURE_TYPE_BOTTOM_LEVEL_KHR, geometry, 1)


def build_tlas(gpu: Gpu, blas: Handle) -> Handle:
    blas_address = acceleration_structure_address(gpu.device, blas)
    instances = MappedBuffer(gpu, "instances", len(PLACEMENTS) * INSTANCE.size, BUILD_INPUT)
    for index, (x, z) in enumerate(PLACEMENTS):
        translation = (1, 0, 0, x, 0, 1, 0, 0, 0, 0, 1, z)
        instances.write(INSTANCE.pack(*translation, VISIBLE_TO_ALL_RAYS, 0, blas_address), index * INSTANCE.size)
    geometry = vk.VkAccelerationStructureGeometryKHR(geometryType=vk.VK_GEOMETRY_TYPE_INSTANCES_KHR)
    geometry.geometry.instances = vk.VkAccelerationStructureGeometryInstancesDataKHR(
        data=vk.VkDeviceOrHostAddressConstKHR(deviceAddress=instances.address)
    )
    return build_structure(gpu, "tlas", vk.VK_ACCELERATION_STRUCTURE_TYPE_TOP_LEVEL_KHR, geometry, len(PLACEMENTS))


def main() -> None:
    features = vk.VkPhysicalDeviceAccelerationStructureFeaturesKHR(
        accelerationStructure=True, pNext=vk.VkPhysicalDeviceRayQueryFeaturesKHR(rayQuery=True)
    )
    with open_gpu(EXTENSIONS, features) as gpu:
        tlas = build_tlas(gpu, build_blas(gpu))
        descriptors = DescriptorSet(
            gpu, vk.VK_SHADER_STAGE_COMPUTE_BIT, [vk.VK_DESCRIPTOR_TYPE_ACCELERATION_STRUCTURE_KHR]
        )
        descriptors.set_acceleration_structure(0, tlas)
        result = MappedBuffer(gpu, "result", RAY_COUNT * HIT.size)
        dispatch(gpu, "ray_query.comp", push_constants=struct.pack("<Q", result.address), descriptors=descriptors)
        hits = list(HIT.iter_unpack(result.read()))

    hit_by_ray = {x: (instance, z) for instance, (x, z) in enumerate(PLACEMENTS)}
    expect_equal("ray", hits, [hit_by_ray.get(ray, MISS) for ray in range(RAY_COUNT)])
    print(f"cast {RAY_COUNT} rays: the {len(PLACEMENTS)} hits and {hits.count(MISS)} misses are right")


if __name__ == "__main__":
    main()

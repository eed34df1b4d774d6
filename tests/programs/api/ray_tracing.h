// What the ray tracing cases share.
#pragma once
#include "support.h"

enum { GEOMETRIES = 2, INSTANCES = 3, HIT_RECORDS = 2, FIRST_CUSTOM_INDEX = 5, MISS_VALUE = 7 };
#define BOTTOM VK_ACCELERATION_STRUCTURE_TYPE_BOTTOM_LEVEL_KHR
#define TOP VK_ACCELERATION_STRUCTURE_TYPE_TOP_LEVEL_KHR
#define INPUT_USAGE (VK_BUFFER_USAGE_ACCELERATION_STRUCTURE_BUILD_INPUT_READ_ONLY_BIT_KHR | ADDRESS_USAGE)

typedef VkAccelerationStructureKHR Structure;

typedef struct {
    bool geometry_pointers;        // ppGeometries in place of pGeometries
    bool copied;                   // the bottom level is compacted and the top level cloned
    bool plain_bottom, plain_top;  // the storage buffer has no address usage
} Variant;

void open_ray_device(const char *extension, void *feature);
VkDeviceSize align_up(VkDeviceSize value, VkDeviceSize alignment);
// The words and the address are those of the first aligned byte.
Buffer aligned_buffer(VkDeviceSize size, VkBufferUsageFlags usage, VkDeviceSize alignment);
Structure create_structure(VkAccelerationStructureTypeKHR type, VkDeviceSize size, Variant variant);
Structure build_bottom(Variant variant);
// Everything but the pipeline.
Kernel scene_kernel(Structure scene, VkShaderStageFlags stage);

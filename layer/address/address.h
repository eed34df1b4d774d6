// The address layer: bufferDeviceAddressCaptureReplay for drivers whose device addresses are host pointers.
#pragma once
#include <pthread.h>

#include "arena.h"
#include "loader.h"

#define HOST_ALLOCATION VK_EXTERNAL_MEMORY_HANDLE_TYPE_HOST_ALLOCATION_BIT_EXT

typedef struct {
    VkPhysicalDevice handle;
    bool is_candidate;  // a CPU driver that imports host memory and lacks the feature
    bool is_offered;
    uint32_t group_handle_size;
} Physical;

// clang-format off
#define INSTANCE_COMMANDS(X) \
    X(DestroyInstance) X(EnumerateDeviceExtensionProperties) X(GetPhysicalDeviceProperties) \
    X(GetPhysicalDeviceProperties2) X(GetPhysicalDeviceFeatures) X(GetPhysicalDeviceFeatures2) \
    X(GetPhysicalDeviceMemoryProperties) X(GetPhysicalDeviceMemoryProperties2) \
    X(GetPhysicalDeviceQueueFamilyProperties) X(GetPhysicalDeviceQueueFamilyProperties2)

#define DEVICE_COMMANDS(X) \
    X(DestroyDevice) X(AllocateMemory) X(FreeMemory) X(MapMemory) X(CreateBuffer) X(DestroyBuffer) \
    X(CreateImage) X(GetBufferMemoryRequirements) X(GetDeviceBufferMemoryRequirements) X(BindBufferMemory) \
    X(GetDeviceImageMemoryRequirements) X(GetBufferDeviceAddress) X(CreateAccelerationStructureKHR) \
    X(DestroyAccelerationStructureKHR) X(GetAccelerationStructureDeviceAddressKHR) \
    X(CreateRayTracingPipelinesKHR) X(GetRayTracingShaderGroupHandlesKHR) X(DestroyPipeline)
// clang-format on

#define DECLARE_COMMAND(name) PFN_vk##name name;

typedef struct {
    VkInstance handle, upper_handle;  // "upper" is for sinking.c
    uint32_t api_version;
    PFN_vkGetInstanceProcAddr get_proc, upper_get_proc;
    LIST_OF(Physical) physicals;
    pthread_mutex_t lock;
    INSTANCE_COMMANDS(DECLARE_COMMAND)
} Instance;

// What the layer remembers of a buffer or an allocation.
typedef struct Placement {
    struct Placement *next;
    void *handle;
    uint64_t token;
    Range range;  // empty unless the layer mapped it
    bool was_requested;
} Placement;

#define PLACEMENT_BUCKETS 16381

typedef struct {
    VkDevice handle;
    PFN_vkGetDeviceProcAddr get_proc, upper_get_proc;
    bool provides_feature;  // the application has enabled it; without `places_memory`, every token is zero
    bool places_memory, warned_of_export;
    uint32_t group_handle_size;
    pthread_mutex_t lock;
    Placement *buffers[PLACEMENT_BUCKETS], *allocations[PLACEMENT_BUCKETS];
    DEVICE_COMMANDS(DECLARE_COMMAND)
} Device;

typedef struct {
    const char *name;  // without the KHR of a promoted command
    PFN_vkVoidFunction function;
} Hook;

// The conditional has the compiler check the function's type.
#define HOOK(name, function) {"vk" #name, (PFN_vkVoidFunction)(true ? function : (PFN_vk##name)NULL)}

extern const Hook PHYSICAL_HOOKS[], MEMORY_HOOKS[], TOKEN_HOOKS[], RAY_TRACING_HOOKS[];

PFN_vkVoidFunction get_instance_proc(VkInstance handle, const char *name);
PFN_vkVoidFunction upper_get_instance_proc(VkInstance handle, const char *name);
PFN_vkVoidFunction get_device_proc(VkDevice handle, const char *name);
PFN_vkVoidFunction upper_get_device_proc(VkDevice handle, const char *name);
Device *open_device(VkDevice handle, PFN_vkGetDeviceProcAddr get_proc, uint32_t api_version);

// `table` is the device's `buffers` or `allocations`. A handle that is not in it gives an empty placement.
void add_placement(Device *device, Placement **table, Placement placement);
Placement find_placement(Device *device, Placement **table, const void *handle);
Placement remove_placement(Device *device, Placement **table, const void *handle);
// Empties both tables, and gives back the memory that was placed.
void release_placements(Device *device);

Physical describe_physical(Instance *instance, VkPhysicalDevice handle);
// Whether some device's sparse features were hidden. The stub reaches it as the entry point HAS_HIDDEN_SPARSE_NAME.
bool has_hidden_sparse(void);
void withdraw_offer(Instance *instance, VkPhysicalDevice handle);
bool probe_import(const Device *device, bool with_address);

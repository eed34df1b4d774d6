// A layer for tests. It goes between the stub and the address layer, and makes lavapipe behave as a GPU.
// It always hides the address layer's private entry points, and fills fresh memory with junk that differs between runs.
// The words in GPU_LAYER_TRAITS, separated by commas, add the traits below.
#pragma once
#include <pthread.h>

#include "loader.h"

typedef struct {
    bool queues;           // "queues": the first family has two, and a semaphore wait on one does not hold up the other
    bool no_dispatch;      // "no-dispatch": dispatches are dropped
    bool wrong_fill;       // "wrong-fill": fills write their value plus one
    bool shifted_fill;     // "shifted-fill": fills land 16 bytes further on, where the buffer has to have room
    bool device_local;     // "device-local": a further memory type, which the host cannot map
    bool non_coherent;     // "non-coherent": a further memory type, which the host sees through a cache
    bool uncached;         // "uncached": the coherent type is not HOST_CACHED
    bool taken_is_oom;     // "taken-is-oom": a taken opaque address gives VK_ERROR_OUT_OF_DEVICE_MEMORY, as on ANV
    bool no_group_replay;  // "no-group-replay": ray tracing without capture and replay of group handles
    bool no_vertex_stores;     // "no-vertex-stores": vkGetPhysicalDeviceFeatures lacks vertexPipelineStoresAndAtomics
    bool low_latency;          // "low-latency": VK_NV_low_latency2, of which only vkLatencySleepNV is there
    bool external_sync;        // "external-sync": semaphores and fences as opaque and sync fds. Not with "queues"
    bool synchronized_queues;  // "synchronized-queues": VK_KHR_internally_synchronized_queues. Not with "queues"
    bool extended_flags;       // "extended-flags": VK_KHR_extended_flags, for the usage of images and swapchains
} Traits;

extern Traits traits;

#define INSTANCE_COMMANDS(X)                  \
    X(DestroyInstance)                        \
    X(EnumerateDeviceExtensionProperties)     \
    X(GetPhysicalDeviceFeatures)              \
    X(GetPhysicalDeviceFeatures2)             \
    X(GetPhysicalDeviceMemoryProperties)      \
    X(GetPhysicalDeviceMemoryProperties2)     \
    X(GetPhysicalDeviceProperties)            \
    X(GetPhysicalDeviceQueueFamilyProperties) \
    X(GetPhysicalDeviceQueueFamilyProperties2)

#define DEVICE_COMMANDS(X)               \
    X(AllocateMemory)                    \
    X(CmdFillBuffer)                     \
    X(CreateFence)                       \
    X(CreateImage)                       \
    X(CreateSwapchainKHR)                \
    X(CreateSemaphore)                   \
    X(DestroyDevice)                     \
    X(DestroyFence)                      \
    X(DestroySemaphore)                  \
    X(DeviceWaitIdle)                    \
    X(FlushMappedMemoryRanges)           \
    X(FreeMemory)                        \
    X(GetBufferMemoryRequirements)       \
    X(GetBufferMemoryRequirements2)      \
    X(GetDeviceBufferMemoryRequirements) \
    X(GetDeviceImageMemoryRequirements)  \
    X(GetDeviceQueue)                    \
    X(GetEventStatus)                    \
    X(GetFenceStatus)                    \
    X(GetImageMemoryRequirements)        \
    X(GetImageMemoryRequirements2)       \
    X(GetSemaphoreCounterValue)          \
    X(InvalidateMappedMemoryRanges)      \
    X(MapMemory)                         \
    X(MapMemory2)                        \
    X(QueueBindSparse)                   \
    X(QueuePresentKHR)                   \
    X(QueueSubmit)                       \
    X(QueueSubmit2)                      \
    X(QueueWaitIdle)                     \
    X(ResetFences)                       \
    X(SignalSemaphore)                   \
    X(UnmapMemory)                       \
    X(UnmapMemory2)                      \
    X(WaitForFences)                     \
    X(WaitSemaphores)

#define DECLARE_COMMAND(name) PFN_vk##name name;

typedef struct {
    VkInstance handle;
    PFN_vkGetInstanceProcAddr get_proc;
    INSTANCE_COMMANDS(DECLARE_COMMAND)
} Instance;

typedef struct Cache Cache;
typedef struct Queues Queues;
typedef struct Relay Relay;

typedef struct {
    VkDevice handle;
    PFN_vkGetDeviceProcAddr get_proc;
    DEVICE_COMMANDS(DECLARE_COMMAND)
    VkDeviceSize atom_size;
    pthread_mutex_t cache_lock;
    Cache *caches;   // one for each non-coherent allocation
    Queues *queues;  // NULL without the trait
    Relay *relay;    // NULL without "external-sync"
} Device;

static inline Instance *instance_of(const void *handle) { return dispatch_state(handle); }
static inline Device *device_of(const void *handle) { return dispatch_state(handle); }

// A hook also serves its name with KHR added. It is in use if `trait` is NULL or points to true.
typedef struct {
    const char *name;
    PFN_vkVoidFunction function;
    const bool *trait;
} Hook;

// The conditional makes the compiler check the function's type.
#define HOOK(name, function, trait) {"vk" #name, (PFN_vkVoidFunction)(true ? function : (PFN_vk##name)NULL), trait}

// Each table ends with an empty entry.
extern const Hook PHYSICAL_HOOKS[], MEMORY_HOOKS[], CACHE_HOOKS[], QUEUE_HOOKS[], WAIT_HOOKS[], COMMAND_HOOKS[];
extern const Hook EXTERNAL_HOOKS[], EXTERNAL_FD_HOOKS[], RELAY_HOOKS[], SYNCHRONIZED_HOOKS[], EXTENDED_FLAGS_HOOKS[];

// Lavapipe has one memory type, which backs them all. The further ones follow it, so that its index never changes.
static inline uint32_t memory_type_count(void) { return 1 + traits.device_local + traits.non_coherent; }
static inline bool is_non_coherent(uint32_t type) { return traits.non_coherent && type == memory_type_count() - 1; }

// Puts a cache in front of an allocation, which has to stay mapped at `mapping`.
void cache_add(Device *device, VkDeviceMemory memory, uint8_t *mapping, size_t size);
void cache_remove(Device *device, VkDeviceMemory memory);
// Makes what the device has written unreadable until it is invalidated. Call it when the host may have seen work end.
void caches_spoil_stale_bytes(Device *device);

Queues *queues_open(Device *device);
void queues_close(Queues *queues);
// Waits for one of the two queues, or for both if `queue` is null.
VkResult queues_wait_idle(Device *device, VkQueue queue);
// vkSignalSemaphore, which also lets the work go that was held back for it.
VkResult signal_semaphore(VkDevice handle, const VkSemaphoreSignalInfo *info);

Relay *relay_open(Device *device);
void relay_close(Relay *relay);

VkResult latency_sleep(VkDevice handle, VkSwapchainKHR swapchain, const VkLatencySleepInfoNV *info);

// What the parts of a portable replay share. docs/portable.md explains the scheme.
#pragma once
#include "executor.h"
#include "intervals.h"

// What Python found out when it made the device. Keep it in step with fitting.py.
typedef struct {
    VkPhysicalDevice physical;
    uint64_t folds_families;  // all onto `family`
    uint64_t family, queue_count;
    uint64_t folds_queues;  // the trace has more than `queue_count`
    uint64_t missing_buffer_usage, missing_image_usage;
    uint64_t has_addresses;
    uint64_t traces_rays;
    uint64_t adds_offsets;  // on the captured device, a buffer's address followed from its memory's
} Fit;

// Memory of the replay's own, and perhaps a buffer that covers it.
typedef struct Storage {
    struct Storage *previous, *next;
    Mapping mapping;
    VkBuffer buffer;
    uint64_t address;  // aligned for any use, if there is a buffer
    uint8_t *bytes;    // at that address, if the host can reach them
    uint32_t further_owners;
} Storage;

typedef struct Portable {
    Dispatcher *device;
    Fit fit;
    VkPhysicalDeviceMemoryProperties memory_properties;
    bool is_closed;  // the driver's objects are gone
    Storage *storages;
    LIST_OF(uint64_t) queues_seen;  // each a recorded family and index
    struct Table *table;
    struct DeviceTable *device_table;  // NULL while no shader needs it
    struct Patching *patching;
    LIST_OF(VkDescriptorPool) spare_pools;
    LIST_OF(struct RoomNeeded) structure_rooms;
    LIST_OF(struct PreprocessRoom) preprocess_rooms;
    // These are for the sanitizer's thorough run.
    LIST_OF(struct Claim) claims;
    VkPushConstantRange push_range;
    VkPipelineLayout marker_layout;
    bool marks_work;
} Portable;

#define CALL(portable, name) FUNCTION((portable)->device, name)

static inline void *state_of(const Object *object) { return object && !object->is_absent ? object->state : NULL; }

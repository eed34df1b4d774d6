// The capture stub: it records every call, and hands the ones that decide addresses to Python.
#pragma once
#include "clearing.h"
#include "encoder.h"
#include "frames.h"
#include "loader.h"
#include "stream.h"
#include "tracker.h"

typedef struct Answer Answer;

// An instance or a device.
typedef struct Dispatcher {
    PFN_vkVoidFunction next[COMMAND_COUNT];
    VkInstance instance;
    VkDevice device;
    PFN_vkGetInstanceProcAddr get_instance_proc;
    PFN_vkGetDeviceProcAddr get_device_proc;
    uint32_t generation, api_version;
    // The rest is for devices.
    uint64_t number;  // names it to Python, from before it has an id
    Answer *_Atomic answers;
    uint32_t group_handle_size;
    VkPhysicalDeviceDescriptorBufferPropertiesEXT descriptor_properties;
    const struct Dispatcher *instance_dispatcher;
    VkPhysicalDevice physical;
    uint64_t copying_families;  // a bit for each queue family that can make copies
    bool has_imageless_framebuffers;
    bool replaces_old_addresses;  // the KHR extension stands in for VK_EXT_buffer_device_address
    FrameTaker frames;
    Tracker tracker;
    struct {
        pthread_mutex_t lock;  // taken before the tracker's
        LIST_OF(FreshMemory) waiting;
        Clears running;
    } fresh;  // see fresh.h
} Dispatcher;

#define NEXT(dispatcher, name) ((PFN_##name)(dispatcher)->next[CMD_##name])
// A device command that came into the core from a KHR extension.
#define NEXT_PROMOTED(dispatcher, name) (NEXT(dispatcher, name##KHR) ?: NEXT(dispatcher, name))

// False in a forked child, for what its parent made.
static inline bool is_own(const Dispatcher *dispatcher) { return dispatcher->generation == process_generation; }
static inline bool is_traced(const Dispatcher *dispatcher) { return is_recording && is_own(dispatcher); }

typedef struct {
    uint32_t command;
    void *arguments;  // as the application gave them
    Dispatcher *dispatcher;
    int64_t result;
} Call;

// A hook takes the place of `pass_and_record`, and is made of the steps below.
typedef void (*Hook)(Call *call);

#define ARGUMENTS(name) Args_##name *a = call->arguments
#define TRACKER (&call->dispatcher->tracker)
#define LOCK() pthread_mutex_lock(&TRACKER->lock)
#define UNLOCK() pthread_mutex_unlock(&TRACKER->lock)

static inline Memory *find_memory(VkDeviceMemory handle) { return state_of(FIND(DEVICE_MEMORY, handle)); }

void pass_and_record(Call *call);
void pass_down(Call *call, const void *arguments);
// Gives ids to the objects that the call made. They go when `parent` does; NULL means the first argument.
void adopt_outputs(Call *call, Object *parent);
void record_call(const Call *call);
void record_result(const Call *call);
// For a destroying call: records it while its handle still has its id, before the driver can reissue the handle.
void record_and_forget(Call *call);
// For a hook of vkCreateImage, vkCreateImageView or vkCreateSwapchainKHR: runs `create` on arguments that have been
// through with_plain_flags.
void create_with_plain_flags(Call *call, Hook create);
// A hook for destroying what the tracker knows of.
void destroy_with_lock(Call *call);

typedef struct {
    uint32_t command;
    Hook hook;
} HookEntry;

// Each table ends with a null hook.
extern const HookEntry DEVICE_HOOKS[], MEMORY_HOOKS[], RESOURCE_HOOKS[], BINDING_HOOKS[], QUEUE_HOOKS[], WAIT_HOOKS[],
    STATE_HOOKS[], RAY_TRACING_HOOKS[], WINDOW_HOOKS[], HIDING_HOOKS[], DESCRIPTOR_HOOKS[];
extern const PFN_vkVoidFunction ENTRY_POINTS[COMMAND_COUNT];

Dispatcher *open_dispatcher(VkInstance instance, VkDevice device, LayerLink link);
void close_dispatcher(Call *call);

// The executor runs the calls of a trace, and stops wherever Python has something to do.
#pragma once
#include "clearing.h"
#include "decode.h"
#include "ferry.h"
#include "intervals.h"
#include "markers.h"
#include "swaps.h"

// Keep Stop, Problem, Status and Handoff in step with replayer/native.py and replayer/protocol.py.
typedef enum { STOP_NEEDS_INPUT, STOP_CALL, STOP_RECORD, STOP_PROBLEM, STOP_BAD_TRACE, STOP_REACHED, GO_ON } Stop;

typedef enum {
    PROBLEM_ADDRESS,
    PROBLEM_GROUP_HANDLES,
    PROBLEM_CONTENTS,
    PROBLEM_RESULT,
    PROBLEM_NO_COMMAND,
    PROBLEM_DESCRIPTOR,         // it has other bytes, although the driver was to repeat it
    PROBLEM_DESCRIPTOR_LAYOUT,  // this device's descriptors cannot stand in for the recorded ones
    PROBLEM_SHORT_DESCRIPTOR,   // it differs, and its size, which is `found`, is too small for a swap
    PROBLEM_UNWRITABLE,         // memory that the host cannot map could not be filled through a queue
    PROBLEM_UNCOPYABLE,         // an image would outgrow its memory if it allowed copies
    // The rest arise only in a portable replay.
    PROBLEM_TRANSLATED,     // no problem: an address that is to be listed
    PROBLEM_LACK,           // the device lacks what the call needs
    PROBLEM_ACCESS,         // a shader went to an address in no buffer
    PROBLEM_STRAY_ADDRESS,  // the call has such an address among its arguments
    PROBLEM_WORK_RAN,       // no problem: the sanitizer's samples can be taken
    PROBLEM_WORK_RUNS,      // the same, but the work has not ended yet
} Problem;

// Shared with the parent process, which reads it when this one has died.
typedef struct {
    uint64_t calls, call, command, last_submit;
    uint64_t addresses_checked, addresses_matched, contents_checked, contents_matched, contents_unproven;
    uint64_t has_fault, fault_address;
    uint64_t bytes_read;  // set by Python
    uint64_t addresses_translated;
    uint64_t frames_checked, frames_matched;  // set by Python
} Status;

typedef struct {
    uint64_t handler;  // the number under which Python took the command; 0 for a call on an object that is not there
    void *arguments;
    uint64_t id;  // of the first object that the call makes, or that the problem concerns
    int64_t recorded_result;
    uint64_t memory_flags;  // set by Python for an allocation
    const void *data;       // a record, or an error's text
    uint64_t size;
    uint64_t problem, recorded, found;
    // Python sets the rest when it makes a device.
    uint64_t atom_size, is_captured_device;
    const void *fit;  // NULL unless the replay is portable
    const VkPhysicalDeviceMemoryProperties *memory_properties;
    uint64_t repeats_descriptors, repeats_addresses;
} Handoff;

typedef struct Object Object;

// An instance or a device.
typedef struct Dispatcher {
    PFN_vkVoidFunction functions[COMMAND_COUNT];
    struct Dispatcher *next_device;
    VkInstance instance;
    VkDevice device;
    PFN_vkGetDeviceProcAddr get_device_proc;
    // The rest is for devices.
    Object *object;
    Driver driver;
    Order order;
    Clears clears;
    LIST_OF(FreshMemory) uncleared;  // see own_memory.c
    Ferry ferry;
    uint64_t ferry_loaded_at;  // the number of calls by then
    LIST_OF(VkSemaphore) retired_semaphores;
    bool repeats_addresses, repeats_descriptors;  // whether its capture-replay features are on
    Swaps to_replayed, to_recorded;               // of descriptors
    bool has_stale_descriptors, has_imageless_framebuffers, has_old_addresses;
    struct Portable *portable;  // NULL unless the replay is portable
    bool is_captured_device;    // it has the captured driver too, and so lays images out as that did
} Dispatcher;

// Why an object could not be made, and which call and object that began with.
typedef struct {
    uint32_t reason;  // 0 for none
    uint64_t call, object;
} Lack;

// The bindings that a portable replay left out of a set: a bit for each, and the reason for one of them.
typedef struct {
    uint64_t bits;
    uint32_t reason;
} LostBindings;

struct Object {
    uint64_t id, handle;
    Object *next_in_bucket;
    Dispatcher *dispatcher;
    VkObjectType type;
    bool is_absent;  // the replay has no such object: a surface, a callback, a physical device
    bool is_shared;  // a semaphore or a fence that was exported or imported
    bool is_doomed;  // see dooming.h
    Lack lack;
    Object *parent, *first_child, *previous_sibling, *next_sibling;
    // A portable replay keeps more of some objects.
    void *state;
    void (*release)(Object *);
    union {
        struct {
            Mapping mapping;
            Intervals swapped;  // where this replay's descriptors were put; the detail is the Swap
        } memory;
        // A semaphore or an event.
        struct {
            Semaphore *semaphore;
            bool owes_signal;  // an acquire would have signalled it
            bool was_set;      // an event, as far as the program knows; or a binary semaphore, by our signal
        } sync;
        Point fence;
        Queue *queue;
        LIST_OF(uint64_t) host_events;  // the ids of those that a command buffer waits for
        uint32_t values_per_query;
        LostBindings lost_bindings;  // of a descriptor set or its layout
        uint32_t family;             // of a command pool, as recorded
    };
};

// A handle among the current call's arguments.
typedef struct {
    uint64_t *slot;
    Object *object;
    const Field *field;
    uint64_t id;
} Reference;

// A call that was recorded on entry, and whose result has not come yet.
typedef struct {
    uint64_t thread, call, command;
    int64_t found;
    bool compares_result;
    Bytes deferred;  // the record of a wait, which is run when its result shows that it ended
} Unfinished;

typedef struct {
    const Command *command;
    void *arguments;
    Dispatcher *dispatcher;
    Object *parent;  // of what it makes
    Bytes record;
    int64_t recorded;
    bool compares_result;
    bool is_complete;  // false for a call that is recorded apart from its result
} Call;

// Python's callback for each shader, which may change the code and its size. It returns the reason why the shader
// cannot be run, or 0.
typedef uint32_t (*PrepareShader)(uint64_t id, const void **code, size_t *size, bool is_spirv);
typedef void (*WritePatcher)(const void *table_addresses, const uint32_t **code, size_t *size);

#ifndef OBJECT_BUCKETS
#define OBJECT_BUCKETS (1 << 17)
#endif

// What the program asked for, where the replay has added to it.
typedef struct {
    uint64_t id;  // of an image or a swapchain
    VkImageUsageFlags usage, of_stencil;
} ImageUsage;

// A hook takes the place of `execute`.
typedef Stop (*Hook)(Call *call);

typedef struct {
    Decoder decoder;
    Status *status;
    Handoff handoff;
    PFN_vkGetInstanceProcAddr get_instance_proc;
    Call call;
    bool awaits_python, has_absent_reference, checks_contents, lists_addresses;
    uint64_t thread, stop_after;
    Copies copies;
    LIST_OF(Reference) references, outputs;
    LIST_OF(Unfinished) unfinished;
    LIST_OF(uint64_t) ignored_buffers;
    Ranges copyable_images, unrepeatable;  // ids
    LIST_OF(ImageUsage) programs_usages;
    uint8_t *swapped_bytes;
    bool has_shared_signals;
    Dispatcher *devices;
    Hook hooks[COMMAND_COUNT];
    uint8_t handlers[COMMAND_COUNT];
    PrepareShader prepare_shader;  // NULL unless shaders are rewritten or replaced
    WritePatcher write_patcher;
    bool is_command_watched[COMMAND_COUNT];
    bool sanitizes, takes_samples;
    uint64_t abandoned_batches;    // which still waited for the host when their device was destroyed
    uint32_t push_constants_read;  // in bytes, by any shader of the trace
    bool times_submits;
    LIST_OF(uint64_t) submit_times;  // when each began, and when its work was done
    bool holds_calls;                // see holding.h
    Object *objects[OBJECT_BUCKETS];
} Executor;

extern Executor executor;

// run.c
EXPORT Handoff *executor_open(Status *status, PFN_vkGetInstanceProcAddr get_instance_proc, bool checks_contents,
                              bool lists_addresses, uint64_t stop_after);
EXPORT void executor_close(void);
EXPORT void executor_hand_over(const char *name, uint8_t handler);
EXPORT void executor_ignore_buffer(uint64_t id);
EXPORT void executor_feed(const uint8_t *data, size_t size);
EXPORT Stop executor_run(int64_t result);
EXPORT VkResult executor_drain(void);

// chains.c
EXPORT bool executor_apply_change(void *root, const char *first, const char *second, uint64_t bits);
EXPORT const char *executor_list_features(VkInstance instance, VkPhysicalDevice physical, VkDeviceCreateInfo *info,
                                          const char *query_name, bool turns_off);

// objects.c
Object *find_object(uint64_t id);
// The object whose handle was decoded into `slot`, if any.
Object *object_in(const void *slot);
// The object itself if it is a real one of this type on this device, or else NULL.
Object *if_on_device(Object *object, VkObjectType type, const Dispatcher *device);
// The first object that the current call made, if any.
Object *first_output(void);
// The id of the object whose handle the current call is to store in `slot`, or 0.
EXPORT uint64_t executor_output_id(const uint64_t *slot);
void adopt_output(const Reference *output, const Call *call, bool is_absent);
void adopt_outputs(const Call *call, bool are_absent);
void forget_destroyed(void);
void forget_children(Object *object);
void forget_all_objects(void);

// buffers.c
typedef struct ExpectedBatch ExpectedBatch;
// Copies `count` ids and structs. The result is for executor_add_batch_change, until the executor runs again.
EXPORT ExpectedBatch *executor_expect_buffers(const uint64_t *ids,
                                              const VkBufferOpaqueCaptureAddressCreateInfo *addresses, size_t count);
// False if the change names nothing that this version knows.
EXPORT bool executor_add_batch_change(ExpectedBatch *batch, const char *first, const char *second, uint64_t bits);
// Call this before a vkCreateBuffer. What it adds to the create info lasts until `executor.copies` is released.
void link_opaque_address(const Call *call);
void forget_expected_buffers(void);

// calls.c
PFN_vkVoidFunction function_of(Dispatcher *dispatcher, uint32_t command);
#define FUNCTION(dispatcher, name) ((PFN_##name)function_of(dispatcher, CMD_##name))
#define ARGUMENTS(name) Args_##name *a = call->arguments
Stop report(Problem problem, uint64_t id, uint64_t recorded, uint64_t found);
Stop bad_trace(const char *error);
// Calls the driver, and deals with the result and with the objects made and destroyed.
Stop execute(Call *call);
Stop conclude(Call *call, int64_t found);
Stop skip(Call *call);
// Whether a driver may lack the command: it comes from a layer or the loader, and does nothing that a program sees.
bool is_dispensable(const Command *command);
// This thread's call that awaits its result, if any.
Unfinished *unfinished_call(void);
void await_result(Unfinished call);
void drop_unfinished(Unfinished *call);
EXPORT int64_t executor_invoke(void);
EXPORT void executor_stand_in(void);

extern const Hook CALL_HOOKS[COMMAND_COUNT], QUEUE_HOOKS[COMMAND_COUNT], WAIT_HOOKS[COMMAND_COUNT],
    DESCRIPTOR_HOOKS[COMMAND_COUNT], SHARING_HOOKS[COMMAND_COUNT];

static inline Stop run_hooked(Call *call) { return executor.hooks[call->command->canonical](call); }

// hooks.c
// Makes those pipelines of the call that are among its outputs.
Stop create_pipelines(Call *call, void *infos, size_t info_size, uint32_t *count, VkPipeline *pipelines);

// image_usage.c
Stop create_copyable_image(Call *call);
// An imageless framebuffer names the usage of its views. On a device that has those, call this before any creation.
void keep_usage_of_views(const Call *call);

// draining.c
VkResult replace_by_signalled(const Driver *driver, Object *fence);
// Waits for all the submitted work that needs nothing more from the host.
VkResult drain(Dispatcher *device);
VkResult drain_within(Dispatcher *device, uint64_t patience);

// waits.c
bool is_wait(const Command *command);
// Waits until `is_done` says so, or no work is left that could bring that about.
void poll_until(Dispatcher *device, bool (*is_done)(const void *), const void *argument);

// queues.c
// Tells the order of the current call's batches, which the caller then submits. NULL if it names no queue.
Queue *begin_submission(Call *call);
Batch *read_current_batches(void);
Stop run_clear(void);

// windows.c
EXPORT VkResult executor_present(Point *presented);
EXPORT VkResult executor_acquire(const Point *presented);
EXPORT const uint8_t *executor_read_presented(const Point *presented, VkImage image, uint32_t width, uint32_t height,
                                              uint32_t texel_size);
Stop sleep_for_latency(Call *call);

// memory.c
void open_memory(Object *memory, const VkMemoryAllocateInfo *info, VkMemoryPropertyFlags flags);
// Runs the record if the tag is that of a memory record, and otherwise returns STOP_RECORD.
Stop run_memory_record(Bytes tag, size_t value_count);

// own_memory.c
void add_own_memory(Dispatcher *device, FreshMemory memory);
// Call this before the memory is freed.
void withdraw_own_memory(Dispatcher *device, VkDeviceMemory memory);
// Call this before each submit that runs commands.
void clear_own_memory(Dispatcher *device, const Queue *queue);

// contents.c
// Reads a range of the memory, or gives NULL if that cannot be done now. `owner` is the range's buffer, or 0.
const uint8_t *read_as_replayed(const Object *memory, Range bytes, uint64_t owner);
// As an owner: the bytes in the allocation itself, whatever has moved out of it.
#define NO_HOME UINT64_MAX
// Writes to memory that the host cannot map, by a copy on one of the device's queues.
bool write_through_device(const Object *memory, Range bytes, const uint8_t *contents);

// swapping.c
static inline bool swaps_descriptors(const Dispatcher *device) { return device->to_replayed.longest; }
// Reads a range of the memory, with the recorded bytes in place of each of this replay's descriptors.
const uint8_t *read_as_recorded(const Object *memory, Range bytes, uint64_t owner);
// Writes recorded bytes, with this replay's descriptors in place of the recorded ones. `mask` has a bit for each byte
// that is written, or is NULL for all.
bool write_as_recorded(Object *memory, Range bytes, const uint8_t *contents, const uint8_t *mask);
void swap_in_arguments(const Dispatcher *device, uint8_t *contents, size_t size);
// Call this before work is released, if the device has stale descriptors.
void refresh_descriptors(Dispatcher *device);

// sharing.c
// Call this before the batches are submitted. It also gives the signals that acquires owe.
void prepare_binary_semaphores(const Dispatcher *device, const Queue *queue, const Batch *batches);
// Call this before a shared fence is submitted.
void prepare_shared_fence(Object *fence);
// Call one of these three before a wait. It signals the shared timelines without which the wait would never end.
void release_for_value(Semaphore *semaphore, uint64_t value);
void release_for_point(Point point);
void release_for_device(const Dispatcher *device);
// A shared fence is replaced by a signalled one, whose handle is stored in `slot`.
VkResult release_for_fence(Object *fence, VkFence *slot);

// dispatch.c
Stop run_call(uint64_t command_index, size_t value_count, const uint8_t *start);
Stop run_result(void);
// Runs the held calls that can go on.
Stop run_held_calls(void);

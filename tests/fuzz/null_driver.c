#include "null_driver.h"

#include "zeros.h"

#define MOST_BACKED (4 * MIB)

// A buffer or an allocation.
typedef struct {
    uint64_t handle, size;
    void *bytes;  // NULL for a buffer, and for memory that is too large to be mapped in a quick run
} Sized;

static Faults faults;
static uint64_t last_handle, backed_size;
static LIST_OF(Sized) sized;
static volatile uint8_t sink;

void null_driver_open(Faults given) {
    faults = given;
    last_handle = 1ull << 40;
    backed_size = 0;
}

void null_driver_close(void) {
    while (sized.count)
        free(sized.items[--sized.count].bytes);
}

static Sized find_sized(const void *handle) {
    FOR_EACH(entry, sized) {
        if (entry->handle == (uint64_t)handle)
            return *entry;
    }
    return (Sized){0};
}

bool null_driver_can_map(VkDeviceMemory memory) { return find_sized(memory).bytes; }

// ASan knows where each allocation ends, so the two ends stand for all of it.
static void touch(const uint8_t *bytes, size_t size) {
    if (size)
        sink = bytes[0] ^ bytes[size - 1];
}

static bool is_blank(const uint8_t *bytes, size_t size) { return !bytes[0] && !memcmp(bytes, bytes + 1, size - 1); }

static void visit_fields(const Type *type, uint8_t *owner, bool is_output);

static void visit_struct(size_t index, uint8_t *at, bool is_output) {
    const Type *type = &STRUCTS[index];
    touch(at, type->size);
    if (!is_union(type))
        visit_fields(type, at, is_output);
}

static void visit_element(const Field *field, uint8_t *at, size_t length, bool is_output) {
    void *pointer = field->size == sizeof pointer ? (void *)load_scalar(at, sizeof pointer) : NULL;
    touch(at, field->size);
    if (field->kind == KIND_HANDLE && is_output)
        store_scalar(at, sizeof last_handle, ++last_handle);
    // A nil in place of an inner struct leaves zeros, and whether those are valid is the trace's affair.
    else if (field->kind == KIND_STRUCT && !is_blank(at, field->size))
        visit_struct(field->target, at, is_output);
    else if (field->kind == KIND_TEXT)
        sink = strlen((char *)at);
    else if (!pointer)
        return;
    else if (field->kind == KIND_CHAIN)
        visit_struct(struct_index(*(VkStructureType *)pointer), pointer, is_output);
    else if (field->kind == KIND_STRING)
        sink = strlen(pointer);
    else if (field->kind == KIND_BYTES || field->kind == KIND_SCRATCH)
        touch(pointer, length);
}

static void visit_array(const Field *field, uint8_t *at, size_t count, bool is_output) {
    for (size_t i = 0; i < count; i++)
        visit_element(field, at + i * field->size, 0, is_output);
}

static void visit_field(const Field *field, uint8_t *owner, bool is_output) {
    uint8_t *at = owner + field->offset;
    size_t length = field->length ? field->length(owner, WHOLE_FIELD) : 0;
    if (field->flags & FIELD_REQUIRED && (length || !field->length) && !*(void **)at)
        abort();
    if (field->shape == SHAPE_VALUE)
        return visit_element(field, at, length, is_output);
    if (field->shape == SHAPE_FIXED)
        return visit_array(field, at, field->capacity, is_output);
    uint8_t **rows = *(uint8_t ***)at;
    // The executor has laid a template's data out by now, and only the template says how.
    if (!rows || (field->kind == KIND_STRUCT && field->target == STRUCT_TemplateData))
        return;
    if (field->shape == SHAPE_POINTER)
        return visit_array(field, (uint8_t *)rows, 1, is_output);
    if (field->shape == SHAPE_ARRAY)
        return visit_array(field, (uint8_t *)rows, length, is_output);
    for (size_t i = 0; i < length; i++)
        visit_array(field, rows[i], field->shape == SHAPE_ARRAYS ? field->length(owner, i) : 1, is_output);
}

static void visit_fields(const Type *type, uint8_t *owner, bool is_output) {
    for (const Field *field = type->fields; field < type->fields + type->field_count; field++)
        visit_field(field, owner, is_output || field->flags & FIELD_OUTPUT);
}

int64_t null_driver_call(void) {
    const Call *call = &executor.call;
    visit_fields(&call->command->arguments, call->arguments, false);
    if (faults.times_out && call->command->canonical == CMD_vkGetEventStatus)
        return VK_EVENT_RESET;
    return executor.status->call == faults.failing_call ? VK_ERROR_DEVICE_LOST : call->recorded;
}

// The executor also makes these calls of its own accord.

static bool is_current(uint32_t command) {
    return executor.call.command && executor.call.command->canonical == command;
}
static VkResult call_if_current(uint32_t command) { return is_current(command) ? null_driver_call() : VK_SUCCESS; }

#pragma GCC diagnostic ignored "-Wunused-parameter"

static VkResult make(uint32_t command, uint64_t *made) {
    VkResult result = call_if_current(command);
    *made = ++last_handle;
    return result;
}

// clang-format off
#define MAKING_COMMANDS(X) \
    X(vkCreateFence) X(vkCreateCommandPool) X(vkCreateImage) X(vkCreateDescriptorPool) X(vkCreatePipelineLayout) \
    X(vkCreateShaderModule)
#define PLAIN_COMMANDS(X) \
    X(vkDestroyFence) X(vkDestroyCommandPool) X(vkDestroyImage) X(vkDestroyDescriptorPool) X(vkDestroyPipelineLayout) \
    X(vkDestroyShaderModule) X(vkDestroyPipeline) X(vkDestroyBuffer) X(vkDestroySemaphore) X(vkFreeMemory) \
    X(vkSignalSemaphore) X(vkQueueSubmit) X(vkResetFences) X(vkBindBufferMemory) X(vkCmdBindPipeline) \
    X(vkCmdBindShadersEXT) X(vkCmdPushConstants) X(vkCmdDispatchBase) X(vkCmdPipelineBarrier)
// clang-format on

#define DEFINE_MAKING(name)                                                                                 \
    static VkResult null_##name(VkDevice device, const void *info, const void *allocator, uint64_t *made) { \
        return make(CMD_##name, made);                                                                      \
    }
#define DEFINE_PLAIN(name) \
    static VkResult null_##name(void) { return call_if_current(CMD_##name); }

MAKING_COMMANDS(DEFINE_MAKING)
PLAIN_COMMANDS(DEFINE_PLAIN)

static VkResult create_buffer(VkDevice device, const VkBufferCreateInfo *info, const void *allocator, uint64_t *made) {
    VkResult result = make(CMD_vkCreateBuffer, made);
    LIST_APPEND(sized, (Sized){*made, info->size, NULL});
    return result;
}

static VkResult allocate(VkDevice device, const VkMemoryAllocateInfo *info, const void *allocator, uint64_t *made) {
    VkResult result = make(CMD_vkAllocateMemory, made);
    uint64_t size = info->allocationSize;
    if (size <= MOST_BACKED - backed_size) {
        backed_size += size;
        LIST_APPEND(sized, (Sized){*made, size, must(malloc(size))});
    }
    return result;
}

static VkResult make_pipelines(VkDevice device, VkPipelineCache cache, uint32_t count, const void *infos,
                               const void *allocator, uint64_t *made) {
    for (uint32_t i = 0; i < count; i++)
        made[i] = ++last_handle;
    return call_if_current(CMD_vkCreateComputePipelines);
}

static void get_buffer_needs(VkDevice device, VkBuffer buffer, VkMemoryRequirements *needs) {
    *needs = (VkMemoryRequirements){find_sized(buffer).size, faults.aligns_coarsely ? 4 * KIB : 4, UINT32_MAX};
}

static void get_image_needs(VkDevice device, VkImage image, VkMemoryRequirements *needs) {
    *needs = (VkMemoryRequirements){KIB, faults.aligns_coarsely ? 4 * KIB : 4, UINT32_MAX};
}

static uint64_t get_address(VkDevice device, const VkBufferDeviceAddressInfo *info) {
    return executor.handoff.fit ? (uint32_t)(uint64_t)info->buffer * MOST_BACKED : (uint64_t)null_driver_call();
}

static void get_memory_types(VkPhysicalDevice physical, VkPhysicalDeviceMemoryProperties *memory) {
    VkMemoryPropertyFlags mappable = VK_MEMORY_PROPERTY_HOST_VISIBLE_BIT | VK_MEMORY_PROPERTY_HOST_COHERENT_BIT;
    *memory = (VkPhysicalDeviceMemoryProperties){.memoryTypeCount = 1, .memoryTypes[0].propertyFlags = mappable};
}

static void get_properties(VkPhysicalDevice physical, VkPhysicalDeviceProperties *properties) {
    *properties = (VkPhysicalDeviceProperties){.limits.maxPushConstantsSize = 128};
}

static void get_format(VkPhysicalDevice physical, VkFormat format, VkFormatProperties *properties) {
    memset(properties, faults.lacks_extensions && format % 2 ? 0 : 0xff, sizeof *properties);
}

static VkResult get_image_format(VkPhysicalDevice physical, VkFormat format, VkImageType type, VkImageTiling tiling,
                                 VkImageUsageFlags usage, VkImageCreateFlags flags, VkImageFormatProperties *limits) {
    memset(limits, 0x7f, sizeof *limits);
    return faults.lacks_extensions && format % 2 ? VK_ERROR_FORMAT_NOT_SUPPORTED : VK_SUCCESS;
}

static VkResult wait_for_fences(VkDevice device, uint32_t count, const VkFence *fences, VkBool32 all,
                                uint64_t timeout) {
    touch((const uint8_t *)fences, count * sizeof *fences);
    // Polls of a millisecond are repeated until the work ends.
    return faults.times_out && timeout > 1000000 && timeout != UINT64_MAX ? VK_TIMEOUT
                                                                          : call_if_current(CMD_vkWaitForFences);
}

static VkResult wait_for_semaphores(VkDevice device, const VkSemaphoreWaitInfo *info) {
    touch((const uint8_t *)info->pValues, info->semaphoreCount * sizeof *info->pValues);
    return call_if_current(CMD_vkWaitSemaphores);
}

static VkResult map_memory(VkDevice device, VkDeviceMemory memory, uint64_t offset, uint64_t size, VkFlags flags,
                           void **bytes) {
    *bytes = find_sized(memory).bytes;
    return *bytes ? VK_SUCCESS : VK_ERROR_MEMORY_MAP_FAILED;
}

// A clear would write through the handles, which are only numbers here.
static VkResult allocate_commands(void) {
    return is_current(CMD_vkAllocateCommandBuffers) ? null_driver_call() : VK_ERROR_OUT_OF_HOST_MEMORY;
}

static VkResult do_nothing(void) { return VK_SUCCESS; }

PFN_vkVoidFunction null_driver_proc(VkInstance instance, const char *name) {
    static const struct {
        const char *name;
        void *function;
    } OWN[] = {{"vkGetDeviceProcAddr", null_driver_proc},
               {STARTS_AS_ZEROS_NAME, NULL},
               {"vkCreateBuffer", create_buffer},
               {"vkAllocateMemory", allocate},
               {"vkCreateComputePipelines", make_pipelines},
               {"vkGetBufferMemoryRequirements", get_buffer_needs},
               {"vkGetImageMemoryRequirements", get_image_needs},
               {"vkGetBufferDeviceAddress", get_address},
               {"vkGetAccelerationStructureDeviceAddressKHR", get_address},
               {"vkGetPhysicalDeviceMemoryProperties", get_memory_types},
               {"vkGetPhysicalDeviceProperties", get_properties},
               {"vkGetPhysicalDeviceFormatProperties", get_format},
               {"vkGetPhysicalDeviceImageFormatProperties", get_image_format},
               {"vkWaitForFences", wait_for_fences},
               {"vkWaitSemaphores", wait_for_semaphores},
               {"vkMapMemory", map_memory},
               {"vkAllocateCommandBuffers", allocate_commands},
               {"vkFlushMappedMemoryRanges", do_nothing},
               {"vkInvalidateMappedMemoryRanges", do_nothing},
               {"vkGetPhysicalDeviceFeatures", do_nothing},
               {"vkGetPhysicalDeviceFeatures2", do_nothing},
#define ENTRY(name) {#name, null_##name},
               MAKING_COMMANDS(ENTRY) PLAIN_COMMANDS(ENTRY)};
    for (size_t i = 0; i < COUNT_OF(OWN); i++) {
        if (!strcmp(name, OWN[i].name))
            return (PFN_vkVoidFunction)OWN[i].function;
    }
    return faults.lacks_extensions && strstr(name, "EXT") ? NULL : (PFN_vkVoidFunction)(void *)null_driver_call;
}

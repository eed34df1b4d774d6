// Descriptor buffers, whose descriptors programs store in memory as they do addresses.
#include "answers.h"

// No driver's descriptor comes near this.
#define LARGEST_DESCRIPTOR 1024

// Each of the five queries takes a struct of this shape.
typedef struct {
    VkStructureType sType;
    const void *pNext;
    uint64_t handle;
    uint64_t nv_handle;  // only in the query for a structure, which has to leave it null
} DataQuery;

typedef VkResult (*GetData)(VkDevice, const DataQuery *, void *);

typedef struct {
    VkObjectType type;
    uint32_t command;
    VkStructureType query;
    size_t size_offset;
} DataKind;

#define KIND(TYPE, Type, size)                                               \
    {VK_OBJECT_TYPE_##TYPE, CMD_vkGet##Type##OpaqueCaptureDescriptorDataEXT, \
     STRUCTURE(TYPE##_CAPTURE_DESCRIPTOR_DATA_INFO_EXT),                     \
     offsetof(VkPhysicalDeviceDescriptorBufferPropertiesEXT, size##CaptureReplayDescriptorDataSize)}

static const DataKind KINDS[] = {
    KIND(BUFFER, Buffer, buffer),
    KIND(IMAGE, Image, image),
    KIND(IMAGE_VIEW, ImageView, imageView),
    KIND(SAMPLER, Sampler, sampler),
    {VK_OBJECT_TYPE_ACCELERATION_STRUCTURE_KHR, CMD_vkGetAccelerationStructureOpaqueCaptureDescriptorDataEXT,
     STRUCTURE(ACCELERATION_STRUCTURE_CAPTURE_DESCRIPTOR_DATA_INFO_EXT),
     offsetof(VkPhysicalDeviceDescriptorBufferPropertiesEXT, accelerationStructureCaptureReplayDescriptorDataSize)},
};

void record_descriptor_data(const Dispatcher *device, const Object *object) {
    const DataKind *kind = KINDS;
    while (kind < KINDS + COUNT_OF(KINDS) - 1 && kind->type != object->type)
        kind++;
    GetData get = (GetData)device->next[kind->command];
    size_t size = load_scalar((const char *)&device->descriptor_properties + kind->size_offset, sizeof size);
    void *data = zeroed(size);
    DataQuery query = {.sType = kind->query, .handle = object->handle};
    if (get && is_traced(device) && get(device->device, &query, data) >= 0) {
        Record record;
        Writer *w = record_open(&record, "descriptor_data", 2);
        put_uint(w, object->id);
        put_bytes(w, data, size);
        stream_append(w, NULL, 0);
    }
    free(data);
}

static void create_sampler(Call *call) {
    ARGUMENTS(vkCreateSampler);
    create_and_report(call, &STRUCTS[STRUCT_VkSamplerCreateInfo], a->pCreateInfo);
}

// The destination may be mapped memory. A replay has to know a descriptor before it meets a write that holds it.
static void get_descriptor(Call *call) {
    ARGUMENTS(vkGetDescriptorEXT);
    _Alignas(64) uint8_t descriptor[LARGEST_DESCRIPTOR];
    Args_vkGetDescriptorEXT changed = *a;
    if (a->dataSize <= sizeof descriptor)
        changed.pDescriptor = memset(descriptor, 0, a->dataSize);
    pass_down(call, &changed);
    record_call(&(Call){call->command, &changed, call->dispatcher, 0});
    memmove(a->pDescriptor, changed.pDescriptor, a->dataSize);
}

const HookEntry DESCRIPTOR_HOOKS[] = {
    {CMD_vkCreateSampler, create_sampler},
    {CMD_vkGetDescriptorEXT, get_descriptor},
    {0, NULL},
};

#include "hidden.h"

#include <dlfcn.h>
#include <execinfo.h>

#include "facts.h"
#include "zeros.h"

// Features that are hidden although their extension is not.
typedef struct {
    const char *name;
    VkStructureType owner;
    size_t offset;
    const char *reason;
} Feature;

static const Feature FEATURES[] = {
    {"accelerationStructureHostCommands", STRUCTURE(PHYSICAL_DEVICE_ACCELERATION_STRUCTURE_FEATURES_KHR),
     offsetof(VkPhysicalDeviceAccelerationStructureFeaturesKHR, accelerationStructureHostCommands),
     "builds on the host follow the program's own pointers, to no length that the call states"},
    {"bufferDeviceAddressCaptureReplay of VK_EXT_buffer_device_address",
     STRUCTURE(PHYSICAL_DEVICE_BUFFER_DEVICE_ADDRESS_FEATURES_EXT),
     offsetof(VkPhysicalDeviceBufferDeviceAddressFeaturesEXT, bufferDeviceAddressCaptureReplay),
     "that extension is served through VK_KHR_buffer_device_address, which has its own"},
};

#define SPARSE_REASON "this driver picks a sparse buffer's address itself"

static VkBool32 *feature_in(const void *root, const Feature *feature) {
    char *owner = chain_find(root, feature->owner);
    return owner ? (VkBool32 *)(owner + feature->offset) : NULL;
}

static const char *hidden_because(const char *name) {
    for (const Extension *extension = EXTENSIONS; extension->name; extension++) {
        if (!strcmp(extension->name, name))
            return extension->hidden_because;
    }
    return "it is newer than this version of bdatrace";
}

// The address layer hides the sparse features, and says so through an entry point of its own.
static bool is_sparse_hidden(const Dispatcher *instance, VkPhysicalDevice physical) {
    HasHiddenSparse has_hidden =
        (HasHiddenSparse)instance->get_instance_proc(instance->instance, HAS_HIDDEN_SPARSE_NAME);
    VkPhysicalDeviceFeatures features;
    NEXT(instance, vkGetPhysicalDeviceFeatures)(physical, &features);
    return !features.sparseBinding && has_hidden && has_hidden();
}

// Lists the device's extensions that are hidden. The caller frees the list.
static VkExtensionProperties *hidden_extensions(const Dispatcher *instance, VkPhysicalDevice physical,
                                                uint32_t *hidden_count) {
    uint32_t count;
    VkExtensionProperties *all =
        device_extensions(NEXT(instance, vkEnumerateDeviceExtensionProperties), physical, &count);
    *hidden_count = 0;
    for (uint32_t i = 0; i < count; i++) {
        if (hidden_because(all[i].extensionName))
            all[(*hidden_count)++] = all[i];
    }
    return all;
}

void put_hidden_extensions(Writer *w, const Dispatcher *instance, VkPhysicalDevice physical) {
    uint32_t count;
    VkExtensionProperties *hidden = hidden_extensions(instance, physical, &count);
    put_map(w, count);
    for (uint32_t i = 0; i < count; i++) {
        put_string(w, hidden[i].extensionName);
        put_string(w, hidden_because(hidden[i].extensionName));
    }
    free(hidden);
}

// `is_sought` says that the program asked about this one in particular.
static void record_hidden_feature(const char *name, const char *reason, bool is_sought) {
    Record record;
    Writer *w = record_open(&record, is_sought ? "sought" : "hidden", 1);
    put_map(w, 1);
    put_string(w, name);
    put_string(w, reason);
    stream_append(w, NULL, 0);
}

// A program may give up before it makes a device, so these two are recorded when its query would have shown them.
static void record_hidden_sparse(const Dispatcher *instance, VkPhysicalDevice physical) {
    Object *object = FIND(PHYSICAL_DEVICE, physical);
    if (!object || !is_traced(instance) || __atomic_exchange_n(&object->was_looked_at, true, __ATOMIC_RELAXED))
        return;
    if (is_sparse_hidden(instance, physical))
        record_hidden_feature("sparseBinding", SPARSE_REASON, false);
}

static void record_hidden_extensions(const Dispatcher *instance, VkPhysicalDevice physical) {
    Record record;
    Writer *w = record_open(&record, "hidden", 1);
    put_hidden_extensions(w, instance, physical);
    stream_append(w, NULL, 0);
}

// The loader's vkCreateDevice refuses an extension that is not in our list, and no layer would learn which it was.
// Only the stack tells that query from the program's own.
static bool is_query_of_create_device(void) {
    void *frames[8];
    int count = backtrace(frames, COUNT_OF(frames));
    Dl_info own;
    Dl_info frame;
    if (!count || !dladdr(FEATURES, &own))
        return false;
    for (int i = 0; i < count && dladdr(frames[i], &frame); i++) {
        if (frame.dli_fbase == own.dli_fbase)
            continue;
        if (!strstr(frame.dli_fname, "libvulkan.so"))
            return false;
        if (frame.dli_sname)
            return !strcmp(frame.dli_sname, "vkCreateDevice");
    }
    return false;
}

static void enumerate_extensions(Call *call) {
    ARGUMENTS(vkEnumerateDeviceExtensionProperties);
    if (a->pLayerName && *a->pLayerName) {
        pass_and_record(call);
        return;
    }
    uint32_t count;
    uint32_t shown = 0;
    VkExtensionProperties *all =
        device_extensions(NEXT(call->dispatcher, vkEnumerateDeviceExtensionProperties), a->physicalDevice, &count);
    bool shows_all = is_query_of_create_device();
    for (uint32_t i = 0; i < count; i++) {
        if (!shows_all && hidden_because(all[i].extensionName))
            continue;
        if (a->pProperties && shown == *a->pPropertyCount)
            call->result = VK_INCOMPLETE;
        else if (a->pProperties)
            a->pProperties[shown++] = all[i];
        else
            shown++;
    }
    *a->pPropertyCount = shown;
    free(all);
    record_call(call);
    if (a->pProperties && !shows_all && is_traced(call->dispatcher))
        record_hidden_extensions(call->dispatcher, a->physicalDevice);
}

// For the queries that show sparse binding. Each has the physical device first.
static void look_at_device(Call *call) {
    pass_and_record(call);
    record_hidden_sparse(call->dispatcher, *(VkPhysicalDevice *)call->arguments);
}

// Returns whether the device had any of them.
static bool turn_off_features(VkBaseOutStructure *node) {
    const Type *type = &STRUCTS[struct_index(node->sType)];
    bool had_any = false;
    for (const Field *field = type->fields; field < type->fields + type->field_count; field++) {
        if (field->kind != KIND_UINT)
            continue;
        had_any |= load_scalar((char *)node + field->offset, field->size) != VK_FALSE;
        store_scalar((char *)node + field->offset, field->size, VK_FALSE);
    }
    return had_any;
}

static void get_features2(Call *call) {
    ARGUMENTS(vkGetPhysicalDeviceFeatures2);
    pass_down(call, a);
    for (VkBaseOutStructure *node = a->pFeatures->pNext; node; node = node->pNext) {
        const char *extension = hidden_extension_of(node->sType);
        if (extension && turn_off_features(node))
            record_hidden_feature(extension, hidden_because(extension), true);
    }
    for (const Feature *feature = FEATURES; feature < FEATURES + COUNT_OF(FEATURES); feature++) {
        VkBool32 *offered = feature_in(a->pFeatures, feature);
        if (!offered || !*offered)
            continue;
        *offered = VK_FALSE;
        record_hidden_feature(feature->name, feature->reason, false);
    }
    record_call(call);
    record_hidden_sparse(call->dispatcher, a->physicalDevice);
}

static VkResult note_refusal(VkResult result, const char *name, const char *reason) {
    record_note("hidden-extension", "the program asked for %s, which is hidden: %s", name, reason);
    return result;
}

VkResult refuse_hidden(const Dispatcher *instance, VkPhysicalDevice physical, const VkDeviceCreateInfo *info) {
    VkResult result = VK_SUCCESS;
    for (uint32_t i = 0; i < info->enabledExtensionCount; i++) {
        const char *name = info->ppEnabledExtensionNames[i];
        if (hidden_because(name))
            result = note_refusal(VK_ERROR_EXTENSION_NOT_PRESENT, name, hidden_because(name));
    }
    if (result != VK_SUCCESS)
        return result;
    for (const Feature *feature = FEATURES; feature < FEATURES + COUNT_OF(FEATURES); feature++) {
        const VkBool32 *wanted = feature_in(info, feature);
        if (wanted && *wanted)
            return note_refusal(VK_ERROR_FEATURE_NOT_PRESENT, feature->name, feature->reason);
    }
    const VkPhysicalDeviceFeatures2 *chained = chain_find(info, STRUCTURE(PHYSICAL_DEVICE_FEATURES_2));
    const VkPhysicalDeviceFeatures *core = chained ? &chained->features : info->pEnabledFeatures;
    if (core && core->sparseBinding && is_sparse_hidden(instance, physical))
        return note_refusal(VK_ERROR_FEATURE_NOT_PRESENT, "sparseBinding", SPARSE_REASON);
    return VK_SUCCESS;
}

const HookEntry HIDING_HOOKS[] = {
    {CMD_vkEnumerateDeviceExtensionProperties, enumerate_extensions},
    {CMD_vkGetPhysicalDeviceFeatures, look_at_device},
    {CMD_vkGetPhysicalDeviceFeatures2, get_features2},
    {CMD_vkGetPhysicalDeviceQueueFamilyProperties, look_at_device},
    {CMD_vkGetPhysicalDeviceQueueFamilyProperties2, look_at_device},
    {0, NULL},
};

// Where the loader enters the stub.
#include "stub.h"
#include "zeros.h"

static uint16_t by_name[COMMAND_COUNT];

static const char *name_at(const void *index) { return COMMANDS[*(const uint16_t *)index].arguments.name; }
static int compare_commands(const void *a, const void *b) { return strcmp(name_at(a), name_at(b)); }
static int compare_name(const void *name, const void *index) { return strcmp(name, name_at(index)); }

__attribute__((constructor)) static void sort_commands(void) {
    for (size_t i = 0; i < COMMAND_COUNT; i++)
        by_name[i] = i;
    qsort(by_name, COMMAND_COUNT, sizeof *by_name, compare_commands);
}

Dispatcher *open_dispatcher(VkInstance instance, VkDevice device, LayerLink link) {
    Dispatcher *dispatcher = zeroed(sizeof *dispatcher);
    dispatcher->instance = instance;
    dispatcher->device = device;
    dispatcher->get_instance_proc = link.get_instance_proc;
    dispatcher->get_device_proc = link.get_device_proc;
    dispatcher->generation = process_generation;
    for (size_t i = 0; i < COMMAND_COUNT; i++) {
        const char *name = COMMANDS[i].arguments.name;
        bool on_device = COMMANDS[i].flags & COMMAND_ON_DEVICE;
        if (device && on_device)
            dispatcher->next[i] = link.get_device_proc(device, name);
        // The loader gets an instance extension's device commands from the instance, even if it is not enabled.
        if (device ? on_device && !dispatcher->next[i] && strstr(name, "DebugUtils") : !on_device)
            dispatcher->next[i] = link.get_instance_proc(instance, name);
    }
    dispatch_add(device ? (void *)device : instance, dispatcher);
    return dispatcher;
}

void close_dispatcher(Call *call) {
    record_and_forget(call);
    dispatch_remove(*(void **)call->arguments);
    pass_down(call, call->arguments);
    stream_check_recorder();
    free(call->dispatcher);
}

static PFN_vkVoidFunction entry_point(const char *name, PFN_vkVoidFunction next, bool for_device) {
    const uint16_t *found = bsearch(name, by_name, COMMAND_COUNT, sizeof *by_name, compare_name);
    if (!next || (found && for_device && !(COMMANDS[*found].flags & COMMAND_ON_DEVICE)))
        return next;
    if (found)
        return ENTRY_POINTS[*found];
    if (for_device && strcmp(name, STARTS_AS_ZEROS_NAME) && strncmp(name, "vk_", 3)) {
        record_note("unknown-command",
                    "the program looked up %s, which is not in the registry; calls to it are not recorded", name);
    }
    return next;
}

static PFN_vkVoidFunction get_device_proc(VkDevice handle, const char *name) {
    if (!strcmp(name, "vkGetDeviceProcAddr"))
        return (PFN_vkVoidFunction)get_device_proc;
    const Dispatcher *device = dispatch_state(handle);
    if (!strcmp(name, "vkGetBufferDeviceAddressEXT"))
        return entry_point(name, device->next[CMD_vkGetBufferDeviceAddressEXT], true);
    return entry_point(name, device->get_device_proc(handle, name), true);
}

static PFN_vkVoidFunction get_instance_proc(VkInstance handle, const char *name) {
    if (!strcmp(name, "vkGetInstanceProcAddr"))
        return (PFN_vkVoidFunction)get_instance_proc;
    if (!strcmp(name, "vkGetDeviceProcAddr"))
        return (PFN_vkVoidFunction)get_device_proc;
    if (!strcmp(name, "vkCreateInstance"))
        return ENTRY_POINTS[CMD_vkCreateInstance];
    if (!strcmp(name, "vkCreateDevice"))
        return ENTRY_POINTS[CMD_vkCreateDevice];
    Dispatcher *instance = handle ? dispatch_state(handle) : NULL;
    return instance ? entry_point(name, instance->get_instance_proc(handle, name), false) : NULL;
}

EXPORT VkResult vkNegotiateLoaderLayerInterfaceVersion(LayerNegotiation *negotiation) {
    return negotiate(negotiation, get_instance_proc, get_device_proc);
}

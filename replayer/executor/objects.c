// The replay's objects, by the ids that the trace gives them.
#include "executor.h"

Object *find_object(uint64_t id) {
    Object *object = executor.objects[id % OBJECT_BUCKETS];
    while (object && object->id != id)
        object = object->next_in_bucket;
    return object;
}

void resolve_handle(Decoder *d, const Field *field, uint64_t id, uint64_t *slot) {
    Object *object = find_object(id);
    bool has_wrong_type = object && field->target && object->type != (VkObjectType)field->target;
    if (UNLIKELY(id >= ID_LIMIT || has_wrong_type)) {
        reader_fail(&d->reader,
                    has_wrong_type ? "an id names an object of another type" : "an id is larger than the limit");
    } else if (UNLIKELY(d->in_output)) {
        LIST_APPEND(executor.outputs, (Reference){slot, object, field, id});
    } else if (object) {
        *slot = object->handle;
        executor.has_absent_reference |= object->is_absent;
        LIST_APPEND(executor.references, (Reference){slot, object, field, id});
        d->handle_count = executor.references.count;
    } else if (!(field->flags & FIELD_MAY_BE_JUNK)) {
        reader_fail(&d->reader, "an id names no live object");
    }
}

Object *object_in(const void *slot) {
    for (size_t i = 0; i < executor.references.count; i++) {
        if (executor.references.items[i].slot == slot)
            return executor.references.items[i].object;
    }
    return NULL;
}

Object *if_on_device(Object *object, VkObjectType type, const Dispatcher *device) {
    return object && object->type == type && !object->is_absent && object->dispatcher == device ? object : NULL;
}

Object *first_output(void) { return executor.outputs.count ? find_object(executor.outputs.items[0].id) : NULL; }

EXPORT uint64_t executor_output_id(const uint64_t *slot) {
    for (size_t i = 0; i < executor.outputs.count; i++) {
        if (executor.outputs.items[i].slot == slot)
            return executor.outputs.items[i].id;
    }
    return 0;
}

EXPORT uint64_t executor_input_id(const void *slot) { return object_in(slot) ? object_in(slot)->id : 0; }

static Dispatcher *open_dispatcher(Object *object, const Call *call) {
    const Dispatcher *instance = call->dispatcher;
    Dispatcher *dispatcher = zeroed(sizeof *dispatcher);
    dispatcher->instance = instance ? instance->instance : (VkInstance)object->handle;
    if (!instance)
        return dispatcher;
    dispatcher->object = object;
    dispatcher->repeats_addresses = executor.handoff.repeats_addresses;
    dispatcher->repeats_descriptors = executor.handoff.repeats_descriptors;
    const VkDeviceCreateInfo *info = ((Args_vkCreateDevice *)call->arguments)->pCreateInfo;
    dispatcher->has_imageless_framebuffers = enables_imageless_framebuffers(info);
    dispatcher->has_old_addresses = enables_extension(info, VK_EXT_BUFFER_DEVICE_ADDRESS_EXTENSION_NAME);
    dispatcher->device = (VkDevice)object->handle;
    dispatcher->get_device_proc =
        (PFN_vkGetDeviceProcAddr)executor.get_instance_proc(instance->instance, "vkGetDeviceProcAddr");
    driver_open(&dispatcher->driver, dispatcher->device, dispatcher->get_device_proc, executor.handoff.atom_size,
                executor.handoff.memory_properties);
    dispatcher->ferry = (Ferry){.driver = &dispatcher->driver, .patience = UINT64_MAX};
    dispatcher->is_captured_device = executor.handoff.is_captured_device;
    dispatcher->next_device = executor.devices;
    return executor.devices = dispatcher;
}

static void close_dispatcher(Dispatcher *dispatcher) {
    for (Dispatcher **link = &executor.devices; *link; link = &(*link)->next_device) {
        if (*link != dispatcher)
            continue;
        *link = dispatcher->next_device;
        break;
    }
    order_close(&dispatcher->order);
    abandon_clears(&dispatcher->clears);
    swaps_release(&dispatcher->to_replayed);
    swaps_release(&dispatcher->to_recorded);
    free(dispatcher->uncleared.items);
    free(dispatcher->retired_semaphores.items);
    free(dispatcher);
}

static bool has_own_dispatcher(const Object *object) {
    return !object->is_absent && (object->type == VK_OBJECT_TYPE_INSTANCE || object->type == VK_OBJECT_TYPE_DEVICE);
}

static void add_object(const Reference *output, const Call *call, bool is_absent) {
    Object *object = must(malloc(sizeof *object));
    Object **bucket = &executor.objects[output->id % OBJECT_BUCKETS];
    Object *parent = call->parent;
    // An absent object's id stands in for its handle, so that Python can tell them apart.
    *object = (Object){.id = output->id,
                       .handle = is_absent ? output->id : *output->slot,
                       .next_in_bucket = *bucket,
                       .dispatcher = call->dispatcher,
                       .type = output->field->target,
                       .is_absent = is_absent,
                       .parent = parent};
    *bucket = object;
    if (has_own_dispatcher(object))
        object->dispatcher = open_dispatcher(object, call);
    if (!parent)
        return;
    object->next_sibling = parent->first_child;
    if (object->next_sibling)
        object->next_sibling->previous_sibling = object;
    parent->first_child = object;
}

void adopt_output(const Reference *output, const Call *call, bool is_absent) {
    is_absent |= !*output->slot || output->field->target == VK_OBJECT_TYPE_PHYSICAL_DEVICE;
    // Queues and the like are handed out more than once.
    if (!find_object(output->id))
        add_object(output, call, is_absent);
}

void adopt_outputs(const Call *call, bool are_absent) {
    FOR_EACH(output, executor.outputs)
        adopt_output(output, call, are_absent);
}

static void forget(Object *object) {
    forget_children(object);
    if (object->release)
        object->release(object);
    if (has_own_dispatcher(object))
        close_dispatcher(object->dispatcher);
    if (object->type == VK_OBJECT_TYPE_SEMAPHORE || object->type == VK_OBJECT_TYPE_EVENT)
        semaphore_release(object->sync.semaphore);
    if (object->type == VK_OBJECT_TYPE_DEVICE_MEMORY)
        intervals_release(&object->memory.swapped);
    if (object->type == VK_OBJECT_TYPE_COMMAND_BUFFER)
        free(object->host_events.items);
    Object **link = &executor.objects[object->id % OBJECT_BUCKETS];
    while (*link != object)
        link = &(*link)->next_in_bucket;
    *link = object->next_in_bucket;
    if (object->next_sibling)
        object->next_sibling->previous_sibling = object->previous_sibling;
    if (object->previous_sibling)
        object->previous_sibling->next_sibling = object->next_sibling;
    else if (object->parent)
        object->parent->first_child = object->next_sibling;
    free(object);
}

void forget_children(Object *object) {
    while (object && object->first_child)
        forget(object->first_child);  // NOLINT(clang-analyzer-unix.Malloc): a child unlinks itself before it is freed
}

void forget_destroyed(void) {
    for (size_t i = 0; i < executor.references.count; i++) {
        const Reference *reference = &executor.references.items[i];
        // By id, since a list may name an object twice.
        Object *object = reference->field->flags & FIELD_DESTROYED ? find_object(reference->id) : NULL;
        if (object)
            forget(object);
    }
}

void forget_all_objects(void) {
    for (size_t i = 0; i < OBJECT_BUCKETS; i++) {
        while (executor.objects[i])
            forget(executor.objects[i]);
    }
}

// The steps of recording a call, and the order they come in where no hook says otherwise.
#include "commands.h"
#include "plain_flags.h"
#include "stub.h"

// A command starts in its thread's slot only if this much is free; a larger one moves to the heap.
#define SLOT_RESERVE (2 * KIB)

static Hook hooks[COMMAND_COUNT];

__attribute__((constructor)) static void gather_hooks(void) {
    const HookEntry *tables[] = {DEVICE_HOOKS, MEMORY_HOOKS, RESOURCE_HOOKS,  BINDING_HOOKS,
                                 QUEUE_HOOKS,  WAIT_HOOKS,   STATE_HOOKS,     RAY_TRACING_HOOKS,
                                 WINDOW_HOOKS, HIDING_HOOKS, DESCRIPTOR_HOOKS};
    for (size_t i = 0; i < COUNT_OF(tables); i++) {
        for (const HookEntry *entry = tables[i]; entry->hook; entry++)
            hooks[entry->command] = entry->hook;
    }
}

int64_t intercept(uint32_t command, void *arguments) {
    Call call = {command, arguments, NULL, 0};
    if (command != CMD_vkCreateInstance) {
        void *first = *(void **)arguments;
        // Destroying a null instance or device is allowed.
        if (!first)
            return 0;
        call.dispatcher = dispatch_state(first);
        // A forked child shares its parent's pages, and has none of the threads that may have held the locks.
        if (UNLIKELY(!is_own(call.dispatcher)) && call.dispatcher->device && command != CMD_vkDestroyDevice)
            return COMMANDS[command].invoke(call.dispatcher->next[command], arguments);
    }
    (hooks[COMMANDS[command].canonical] ?: pass_and_record)(&call);
    return call.result;
}

void pass_down(Call *call, const void *arguments) {
    const Command *command = &COMMANDS[call->command];
    const Field *first = command->arguments.fields;
    bool uses_queues =
        (first->kind == KIND_HANDLE && first->target == VK_OBJECT_TYPE_QUEUE) || call->command == CMD_vkDeviceWaitIdle;
    if (uses_queues)
        pthread_rwlock_rdlock(&TRACKER->queues_in_use);
    call->result = command->invoke(call->dispatcher->next[call->command], arguments);
    if (uses_queues)
        pthread_rwlock_unlock(&TRACKER->queues_in_use);
}

static bool has_outputs(const Call *call) {
    const Command *command = &COMMANDS[call->command];
    if (command->flags & COMMAND_RECORDED_ON_ENTRY)
        return false;
    if (!(command->flags & COMMAND_RETURNS_RESULT) || call->result >= 0)
        return true;
    // These make what they can, and leave null for the rest.
    return command->canonical == CMD_vkCreateGraphicsPipelines || command->canonical == CMD_vkCreateComputePipelines ||
           command->canonical == CMD_vkCreateRayTracingPipelinesKHR || command->canonical == CMD_vkCreateShadersEXT;
}

static size_t handles_of(const Field *field, const void *arguments, const uint64_t **handles) {
    *handles = (const uint64_t *)((const char *)arguments + field->offset);
    if (field->shape == SHAPE_VALUE)
        return 1;
    *handles = (const uint64_t *)**handles;
    return !*handles ? 0 : field->length ? field->length(arguments, WHOLE_FIELD) : 1;
}

void adopt_outputs(Call *call, Object *parent) {
    // Two threads may ask for the same queue or physical device at once.
    static pthread_mutex_t retrieval_lock = PTHREAD_MUTEX_INITIALIZER;
    const Command *command = &COMMANDS[call->command];
    const Field *first = command->arguments.fields;
    const Field *last = first + command->arguments.field_count - 1;
    if (last->kind != KIND_HANDLE || !(last->flags & FIELD_OUTPUT) || !has_outputs(call))
        return;
    if (!parent && first->kind == KIND_HANDLE)
        parent = find_object(first->target, *(uint64_t *)call->arguments);
    bool is_new = command->flags & COMMAND_MAKES_OBJECTS;
    const uint64_t *handles;
    if (!is_new)
        pthread_mutex_lock(&retrieval_lock);
    for (size_t count = handles_of(last, call->arguments, &handles), i = 0; i < count; i++) {
        if (handles[i] && (is_new || !find_object(last->target, handles[i])))
            add_object(last->target, handles[i], parent);
    }
    if (!is_new)
        pthread_mutex_unlock(&retrieval_lock);
}

static void put_result(Writer *w, const Call *call) {
    if (COMMANDS[call->command].flags & COMMAND_RETURNS_RESULT)
        put_int(w, call->result);
    else
        put_uint(w, call->result);
}

void record_call(const Call *call) {
    if (!is_traced(call->dispatcher))
        return;
    const Command *command = &COMMANDS[call->command];
    bool has_result = command->flags & COMMAND_RETURNS_VALUE && !(command->flags & COMMAND_RECORDED_ON_ENTRY);
    uint8_t room[4 * KIB];
    Encoder e = {.has_outputs = has_outputs(call)};
    writer_open(&e.writer, room, sizeof room);
    put_array(&e.writer, 1 + command->arguments.field_count + has_result);
    put_uint(&e.writer, call->command);
    ARGUMENT_ENCODERS[call->command](&e, call->arguments);
    if (has_result)
        put_result(&e.writer, call);
    stream_append(&e.writer, NULL, 0);
}

void record_result(const Call *call) {
    if (!is_traced(call->dispatcher) || !(COMMANDS[call->command].flags & COMMAND_RETURNS_VALUE))
        return;
    Record record;
    put_result(record_open(&record, "result", 1), call);
    stream_append(&record.writer, NULL, 0);
}

void record_and_forget(Call *call) {
    const Type *type = &COMMANDS[call->command].arguments;
    record_call(call);
    for (const Field *field = type->fields; field < type->fields + type->field_count; field++) {
        const uint64_t *handles;
        size_t count = field->flags & FIELD_DESTROYED ? handles_of(field, call->arguments, &handles) : 0;
        for (size_t i = 0; i < count; i++)
            forget_object(find_object(field->target, handles[i]));
    }
}

void pass_and_record(Call *call) {
    if (COMMANDS[call->command].flags & COMMAND_RECORDED_ON_ENTRY) {
        record_and_forget(call);
        pass_down(call, call->arguments);
        record_result(call);
    } else {
        pass_down(call, call->arguments);
        adopt_outputs(call, NULL);
        record_call(call);
    }
}

void create_with_plain_flags(Call *call, Hook create) {
    // All three have their create info second.
    ARGUMENTS(vkCreateImage);
    Copies copies;
    copies_open(&copies);
    a->pCreateInfo = with_plain_flags(&copies, a->pCreateInfo);
    create(call);
    copies_release(&copies);
}

void destroy_with_lock(Call *call) {
    LOCK();
    record_and_forget(call);
    UNLOCK();
    pass_down(call, call->arguments);
}

static Object *claim_command_buffer(VkCommandBuffer handle) {
    Thread *thread = current_thread();
    Object *commands = thread->command_buffer = FIND(COMMAND_BUFFER, handle);
    if (!commands)
        return NULL;
    // Another thread's slot may hold earlier commands of the same buffer.
    if (commands->commands.thread && commands->commands.thread != thread->number)
        stream_flush();
    commands->commands.thread = thread->number;
    return commands;
}

bool open_command(CommandRecord *record, uint32_t command, VkCommandBuffer handle, size_t field_count) {
    const Dispatcher *device = dispatch_state(handle);
    record->next = device->next[command];
    record->commands = NULL;
    if (UNLIKELY(!is_own(device)))
        return false;
    Thread *thread = &this_thread;
    Object *commands = thread->command_buffer;
    if (UNLIKELY(!commands || commands->handle != (uint64_t)handle || commands->commands.thread != thread->number))
        commands = claim_command_buffer(handle);
    record->commands = commands;
    if (UNLIKELY(!is_recording))
        return false;

    Writer *w = &record->encoder.writer;
    Slot *slot = record->slot = thread->slot;
    uint32_t used = slot ? atomic_load_explicit(&slot->committed, memory_order_relaxed) : 0;
    if (slot)
        writer_open(w, slot->bytes + used, SLOT_SIZE - used);
    else
        writer_open(w, record->room, sizeof record->room);
    record->encoder.ignored = 0;
    record->encoder.is_chained = false;
    record->encoder.has_outputs = false;
    put_array(w, 1 + field_count);
    put_uint(w, command);
    return true;
}

void close_command(CommandRecord *record) {
    Writer *w = &record->encoder.writer;
    if (UNLIKELY(!record->slot || w->heap || w->too_large)) {
        stream_append(w, NULL, 0);
        return;
    }
    atomic_store_explicit(&record->slot->committed, w->at - record->slot->bytes, memory_order_release);
    if (UNLIKELY((size_t)(w->end - w->at) < SLOT_RESERVE))
        stream_flush();
}

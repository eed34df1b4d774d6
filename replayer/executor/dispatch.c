// Decodes a call, and decides who runs it and when.
#include "adapting.h"
#include "holding.h"

static Stop hand_over(Call *call, uint8_t handler) {
    // Python gives the handle to the loader, which follows it. Only physical devices are its own to choose.
    if (handler && call->parent && call->parent->is_absent && call->parent->type != VK_OBJECT_TYPE_PHYSICAL_DEVICE)
        return bad_trace("a call is made on an object that was not made");
    Handoff *handoff = &executor.handoff;
    handoff->handler = handler;
    handoff->arguments = call->arguments;
    handoff->recorded_result = call->recorded;
    handoff->id = executor.outputs.count ? executor.outputs.items[0].id : 0;
    executor.awaits_python = true;
    return STOP_CALL;
}

// Python is needed only to chain descriptor data, or to find out why the driver would not make the buffer.
static Stop create_buffer(Call *call, uint8_t handler) {
    link_opaque_address(call);
    if (executor.has_absent_reference || call->dispatcher->repeats_descriptors)
        return hand_over(call, handler);
    int64_t result = executor_invoke();
    if (result < 0)
        return hand_over(call, handler);
    copies_release(&executor.copies);
    return conclude(call, result);
}

static bool lacks_output(const Call *call) {
    const Type *type = &call->command->arguments;
    const Field *last = &type->fields[type->field_count - 1];
    bool is_needed =
        last->flags & FIELD_OUTPUT && last->kind != KIND_OMITTED && (call->command->flags & COMMAND_REPLAYED);
    return is_needed && !*(void **)((char *)call->arguments + last->offset);
}

static inline bool needs_adapting(const Call *call) {
    return executor.decoder.seen.count || executor.has_absent_reference ||
           executor.is_command_watched[call->command->canonical];
}

static inline Stop dispatch(Call *call) {
    const Command *command = call->command;
    if (command->flags & COMMAND_HAS_OUTPUT) {
        // A call that failed made nothing, and nothing later depends on it.
        if (command->flags & COMMAND_RETURNS_RESULT && call->recorded < 0 && !executor.outputs.count)
            return skip(call);
        if (lacks_output(call))
            return bad_trace("a call that succeeded has no output");
        if (call->dispatcher && call->dispatcher->has_imageless_framebuffers)
            keep_usage_of_views(call);
    }
    uint8_t handler = executor.handlers[command->canonical];
    if (UNLIKELY(!call->dispatcher) && command->canonical != CMD_vkCreateInstance)
        return bad_trace("a call is made on no object");
    if (UNLIKELY(!(command->flags & COMMAND_REPLAYED)) && !handler)
        return skip(call);
    if (UNLIKELY(command->canonical == CMD_vkLatencySleepNV))
        return sleep_for_latency(call);
    if (UNLIKELY(executor.prepare_shader) && needs_adapting(call)) {
        Stop stop;
        if (adapt_arguments(call, &stop))
            return stop;
    }
    if (UNLIKELY(handler || executor.has_absent_reference || !call->dispatcher)) {
        return handler && command->canonical == CMD_vkCreateBuffer ? create_buffer(call, handler)
                                                                   : hand_over(call, handler);
    }
    return UNLIKELY(call->dispatcher->portable) ? run_portably(call) : run_hooked(call);
}

// False if the reader failed.
static inline bool decode_call(const CommandPlan *plan, size_t value_count) {
    Reader *r = &executor.decoder.reader;
    const Command *command = plan->command;
    bool is_apart = command->flags & COMMAND_RETURNS_VALUE && command->flags & COMMAND_RECORDED_ON_ENTRY;
    bool has_result = command->flags & COMMAND_RETURNS_VALUE && !is_apart;
    if (value_count != plan->plan.count + has_result)
        return reader_fail(r, "a call does not have the arguments that the schema gives it");
    executor.outputs.count = 0;
    executor.references.count = 0;
    executor.has_absent_reference = false;
    Call *call = &executor.call;
    *call = (Call){.command = command, .compares_result = true, .is_complete = !is_apart};
    call->arguments = decode_arguments(&executor.decoder, plan);
    if (has_result)
        call->recorded = take_int(r);
    const Reference *first = executor.references.items;
    call->parent =
        executor.references.count && first->slot == call->arguments ? first->object : object_in(call->arguments);
    call->dispatcher = call->parent ? call->parent->dispatcher : NULL;
    return !r->error;
}

Stop run_call(uint64_t index, size_t value_count, const uint8_t *start) {
    Reader *r = &executor.decoder.reader;
    const Schema *schema = &executor.decoder.schema;
    Status *status = executor.status;
    if (UNLIKELY(index >= schema->command_count))
        reader_fail(r, "a call has a command that the schema lacks");
    else if (UNLIKELY(!schema->commands[index].command))
        reader_fail(r, "a call has a command that this version does not know");
    if (r->error || !decode_call(&schema->commands[index], value_count))
        return GO_ON;
    status->call = ++status->calls;
    status->command = index;
    executor.call.record = (Bytes){start, r->at - start};
    if (executor.call.is_complete || !is_wait(executor.call.command))
        return dispatch(&executor.call);
    size_t size = r->at - start;
    await_result((Unfinished){.deferred = {memcpy(zeroed(size), start, size), size}});
    return GO_ON;
}

static Stop run_saved_call(Bytes record, int64_t recorded) {
    Reader *r = &executor.decoder.reader;
    Reader outer = *r;
    *r = (Reader){record.data, record.data + record.size, NULL};
    size_t value_count = take_array(r) - 1;
    bool is_sound = decode_call(&executor.decoder.schema.commands[take_uint(r)], value_count);
    const char *error = r->error;
    *r = outer;
    if (!is_sound)
        return bad_trace(error);
    executor.call.is_complete = true;
    executor.call.recorded = recorded;
    return dispatch(&executor.call);
}

Stop run_result(void) {
    int64_t recorded = take_int(&executor.decoder.reader);
    Unfinished *call = unfinished_call();
    if (!call || executor.decoder.reader.error)
        return GO_ON;
    Stop stop = GO_ON;
    executor.status->call = call->call;
    executor.status->command = call->command;
    // What a wait waited for may have been submitted, by another thread, at any time up to its result.
    if (call->deferred.data && recorded != VK_TIMEOUT)
        stop = run_saved_call(call->deferred, recorded);
    else if (call->compares_result && call->found != recorded)
        stop = report(PROBLEM_RESULT, 0, recorded, call->found);
    drop_unfinished(call);
    return stop;
}

Stop run_held_calls(void) {
    Stop stop = GO_ON;
    Bytes record;
    for (uint64_t number; stop == GO_ON && resume_held_call(&record, &number);) {
        uint64_t current = executor.status->call;
        executor.status->call = number;
        stop = run_saved_call(record, VK_SUCCESS);
        if (stop == GO_ON)
            executor.status->call = current;
    }
    return stop;
}

// Makes a decoded call, and compares its result.
#include <stdio.h>

#include "executor.h"

PFN_vkVoidFunction function_of(Dispatcher *dispatcher, uint32_t command) {
    PFN_vkVoidFunction *function = &dispatcher->functions[command];
    // Another driver may offer the same command under another of its names only.
    for (size_t i = 0; !*function && i < COMMAND_COUNT; i++) {
        const Command *alias = &COMMANDS[(command + i) % COMMAND_COUNT];
        if (alias->canonical != COMMANDS[command].canonical)
            continue;
        *function = dispatcher->device ? dispatcher->get_device_proc(dispatcher->device, alias->arguments.name)
                                       : executor.get_instance_proc(dispatcher->instance, alias->arguments.name);
    }
    return *function;
}

Stop report(Problem problem, uint64_t id, uint64_t recorded, uint64_t found) {
    Handoff *handoff = &executor.handoff;
    handoff->problem = problem;
    handoff->id = id;
    handoff->recorded = recorded;
    handoff->found = found;
    return STOP_PROBLEM;
}

Stop bad_trace(const char *error) {
    static char text[256];
    const Field *field = executor.decoder.failed_field;
    executor.handoff.size = smaller(
        snprintf(text, sizeof text, field ? "%s (%s)" : "%s", error, field ? field->name : ""), sizeof text - 1);
    executor.handoff.data = text;
    return STOP_BAD_TRACE;
}

Unfinished *unfinished_call(void) {
    for (size_t i = 0; i < executor.unfinished.count; i++) {
        if (executor.unfinished.items[i].thread == executor.thread)
            return &executor.unfinished.items[i];
    }
    return NULL;
}

void drop_unfinished(Unfinished *call) {
    free((void *)call->deferred.data);
    *call = executor.unfinished.items[--executor.unfinished.count];
}

void await_result(Unfinished call) {
    Unfinished *earlier = unfinished_call();
    if (earlier)
        drop_unfinished(earlier);
    call.thread = executor.thread;
    call.call = executor.status->call;
    call.command = executor.status->command;
    LIST_APPEND(executor.unfinished, call);
}

Stop conclude(Call *call, int64_t found) {
    bool has_failed = call->command->flags & COMMAND_RETURNS_RESULT && found < 0;
    if (executor.outputs.count)
        adopt_outputs(call, has_failed);
    if (call->command->flags & COMMAND_DESTROYS)
        forget_destroyed();
    if (!(call->command->flags & COMMAND_RETURNS_RESULT))
        return GO_ON;
    if (!call->is_complete)
        await_result((Unfinished){.found = found, .compares_result = call->compares_result});
    bool differs = call->is_complete && call->compares_result && found != call->recorded;
    return differs || found == VK_ERROR_DEVICE_LOST ? report(PROBLEM_RESULT, 0, call->recorded, found) : GO_ON;
}

bool is_dispensable(const Command *command) {
    return strstr(command->arguments.name, "Debug") || strstr(command->arguments.name, "ValidationCache");
}

Stop skip(Call *call) {
    adopt_outputs(call, true);
    call->compares_result = false;
    return conclude(call, VK_SUCCESS);
}

Stop execute(Call *call) {
    uint32_t index = call->command - COMMANDS;
    PFN_vkVoidFunction function = call->dispatcher->functions[index] ?: function_of(call->dispatcher, index);
    if (UNLIKELY(!function))
        return is_dispensable(call->command) ? skip(call) : report(PROBLEM_NO_COMMAND, 0, 0, 0);
    int64_t found = call->command->invoke(function, call->arguments);
    bool has_aftermath = call->command->flags & (COMMAND_RETURNS_RESULT | COMMAND_DESTROYS | COMMAND_HAS_OUTPUT);
    return has_aftermath ? conclude(call, found) : GO_ON;
}

// Python's ways to finish a call that it was handed, besides making it itself.

EXPORT int64_t executor_invoke(void) {
    Call *call = &executor.call;
    PFN_vkVoidFunction function = function_of(call->dispatcher, call->command - COMMANDS);
    return function ? call->command->invoke(function, call->arguments) : VK_ERROR_EXTENSION_NOT_PRESENT;
}

// The call is not made, or made in a way whose result cannot be compared. Outputs left null are absent objects.
EXPORT void executor_stand_in(void) { executor.call.compares_result = false; }

// The loop over records, and what Python calls.
#include <signal.h>
#include <sys/prctl.h>
#include <sys/resource.h>

#include "adapting.h"
#include "hooks.h"

Executor executor;

EXPORT Handoff *executor_open(Status *status, PFN_vkGetInstanceProcAddr get_instance_proc, bool checks_contents,
                              bool lists_addresses, uint64_t stop_after) {
    decoder_open(&executor.decoder);
    copies_open(&executor.copies);
    for (size_t i = 0; i < COMMAND_COUNT; i++)
        executor.hooks[i] = CALL_HOOKS[i] ?: QUEUE_HOOKS[i] ?: WAIT_HOOKS[i] ?: DESCRIPTOR_HOOKS[i] ?: SHARING_HOOKS[i] ?: execute;
    // Nothing is exported at replay. The last has no data in a trace, and Python chains one that has.
    executor.decoder.is_left_out[STRUCT_VkExportSemaphoreCreateInfo] = true;
    executor.decoder.is_left_out[STRUCT_VkExportFenceCreateInfo] = true;
    executor.decoder.is_left_out[STRUCT_VkOpaqueCaptureDescriptorDataCreateInfoEXT] = true;
    executor.status = status;
    executor.get_instance_proc = get_instance_proc;
    executor.checks_contents = checks_contents;
    executor.lists_addresses = lists_addresses;
    executor.stop_after = stop_after;
    return &executor.handoff;
}

// Frees the executor's own memory, and leaves the driver's objects alone.
EXPORT void executor_close(void) {
    forget_all_objects();
    forget_expected_buffers();
    decoder_close(&executor.decoder);
    copies_release(&executor.copies);
    for (size_t i = 0; i < executor.unfinished.count; i++)
        free((void *)executor.unfinished.items[i].deferred.data);
    free(executor.unfinished.items);
    free(executor.references.items);
    free(executor.outputs.items);
    free(executor.ignored_buffers.items);
    free(executor.submit_times.items);
    ranges_release(&executor.copyable_images);
    ranges_release(&executor.unrepeatable);
    free(executor.programs_usages.items);
    free(executor.swapped_bytes);
    memset(&executor, 0, offsetof(Executor, objects));
}

EXPORT void executor_hand_over(const char *name, uint8_t handler) {
    for (size_t i = 0; i < COMMAND_COUNT; i++) {
        if (!strcmp(COMMANDS[i].arguments.name, name))
            executor.handlers[COMMANDS[i].canonical] = handler;
    }
}

EXPORT void executor_ignore_buffer(uint64_t id) { LIST_APPEND(executor.ignored_buffers, id); }

EXPORT void executor_stop_after(uint64_t call) { executor.stop_after = call; }

// Has the image with this id allow transfers, whatever the program asked for.
EXPORT void executor_make_copyable(uint64_t id) { ranges_add(&executor.copyable_images, (Range){id, id + 1}); }

EXPORT void executor_feed(const uint8_t *data, size_t size) {
    executor.decoder.reader = (Reader){data, data + size, NULL};
}

// At capture the stub waited here for all the work that would finish by itself, so the replay does too.
static Stop run_settled(Reader *r) {
    const Object *device = find_object(take_uint(r));
    if (!device || device->type != VK_OBJECT_TYPE_DEVICE || device->is_absent)
        reader_fail(r, "a record names no device");
    VkResult result = r->error ? VK_SUCCESS : drain(device->dispatcher);
    return result < 0 ? report(PROBLEM_RESULT, 0, VK_SUCCESS, result) : GO_ON;
}

static Stop run_tagged(Reader *r, size_t value_count) {
    Bytes tag = take_bytes(r);
    executor.call.command = NULL;
    if (value_count == 1 && bytes_are(tag, "result"))
        return run_result();
    if (value_count == 1 && bytes_are(tag, "thread")) {
        executor.thread = take_uint(r);
        return GO_ON;
    }
    if (value_count == 1 && bytes_are(tag, "settled"))
        return run_settled(r);
    if (value_count == 2 && bytes_are(tag, "clear"))
        return run_clear();
    // The uploads that follow the last call wanted belong to the next.
    if (executor.status->calls == executor.stop_after &&
        (bytes_are(tag, "write") || bytes_are(tag, "columns") || bytes_are(tag, "patch")))
        return STOP_REACHED;
    Stop stop = run_memory_record(tag, value_count);
    if (stop != STOP_RECORD)
        return stop;
    Reader values = *r;
    skip_values(r, value_count);
    if (r->error || bytes_are(tag, "names"))
        return GO_ON;
    if (value_count != 2 || !bytes_are(tag, "schema"))
        return STOP_RECORD;
    *r = values;
    decode_schema(&executor.decoder);
    return GO_ON;
}

static Stop run_record(Reader *r) {
    const uint8_t *start = r->at;
    if (UNLIKELY(next_is_map(r))) {
        skip_values(r, 1);
        return GO_ON;
    }
    size_t count = take_array(r);
    if (UNLIKELY(!count)) {
        reader_fail(r, "a record is empty");
        return GO_ON;
    }
    if (next_is_text(r))
        return run_tagged(r, count - 1);
    if (UNLIKELY(executor.status->calls == executor.stop_after))
        return STOP_REACHED;
    return run_call(take_uint(r), count - 1, start);
}

static Stop resume(int64_t result) {
    Call *call = &executor.call;
    executor.awaits_python = false;
    copies_release(&executor.copies);
    // The replay has images of its own in place of a swapchain, but they go when it does.
    if (call->command->canonical == CMD_vkGetSwapchainImagesKHR) {
        Object *swapchain = object_in(&((Args_vkGetSwapchainImagesKHR *)call->arguments)->swapchain);
        if (swapchain && swapchain->dispatcher == call->dispatcher)
            call->parent = swapchain;
    }
    bool is_new_memory =
        call->command->canonical == CMD_vkAllocateMemory && executor.handoff.id && !find_object(executor.handoff.id);
    bool makes_device = call->command->canonical == CMD_vkCreateDevice;
    Stop stop = conclude(call, result);
    if (is_new_memory) {
        open_memory(first_output(), ((Args_vkAllocateMemory *)call->arguments)->pAllocateInfo,
                    executor.handoff.memory_flags);
    }
    if (is_new_memory && call->dispatcher->portable)
        open_residence(first_output());
    if (makes_device && executor.handoff.fit)
        open_portable(first_output(), executor.handoff.fit);
    return stop;
}

// `result` is that of the call that Python was last handed. When input is needed, the handoff holds what is left over.
EXPORT Stop executor_run(int64_t result) {
    Reader *r = &executor.decoder.reader;
    Stop stop = executor.awaits_python ? resume(result) : GO_ON;
    const uint8_t *start = r->at;
    while (stop == GO_ON && !r->error) {
        if (UNLIKELY(executor.holds_calls))
            stop = run_held_calls();
        start = r->at;
        if (stop != GO_ON || start == r->end)
            break;
        stop = run_record(r);
    }
    if (r->error && r->error != CUT_SHORT)
        return bad_trace(r->error);
    // The record that is one too many is run if Python goes on.
    if (stop == STOP_REACHED)
        r->at = start;
    if (stop != GO_ON && stop != STOP_RECORD)
        return stop;
    executor.handoff.data = start;
    executor.handoff.size = r->at - start;
    return stop == GO_ON ? STOP_NEEDS_INPUT : stop;
}

EXPORT VkResult executor_drain(void) {
    VkResult worst = VK_SUCCESS;
    for (Dispatcher *device = executor.devices; device; device = device->next_device) {
        release_for_device(device);
        VkResult result = drain(device);
        if (result < 0)
            worst = result;
    }
    return worst;
}

// Whether a shader has gone to an address in no buffer since the last wait. If so, the handoff describes that.
EXPORT bool executor_finds_bad_access(void) {
    bool has_found = false;
    for (const Dispatcher *device = executor.devices; device; device = device->next_device)
        has_found |= check_accesses(device) != GO_ON;
    return has_found;
}

EXPORT const char *executor_command_name(void) { return COMMANDS[executor.call.command->canonical].arguments.name; }
EXPORT uint64_t executor_call_number(void) { return executor.status->call; }
EXPORT VkDevice executor_device(void) { return executor.call.dispatcher->device; }
EXPORT VkInstance executor_instance(void) { return executor.call.dispatcher->instance; }

static void note_fault(int signal, siginfo_t *info, void *context __attribute__((unused))) {
    // The kernel gives no address for one that the processor refuses outright.
    if (info->si_code > 0 && info->si_code != SI_KERNEL &&
        !__atomic_exchange_n(&executor.status->has_fault, 1, __ATOMIC_SEQ_CST))
        executor.status->fault_address = (uint64_t)info->si_addr;
    sigaction(signal, &(struct sigaction){.sa_handler = SIG_DFL}, NULL);
    raise(signal);
}

// A crash is to leave its address and no core file, and a hang must not outlive the parent.
EXPORT void executor_watch_process(void) {
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    setrlimit(RLIMIT_CORE, &(struct rlimit){0, 0});
    struct sigaction action = {.sa_sigaction = note_fault, .sa_flags = SA_SIGINFO};
    sigaction(SIGSEGV, &action, NULL);
    sigaction(SIGBUS, &action, NULL);
}

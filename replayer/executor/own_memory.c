// Has the replay's own allocations start as zeros, as the program's do.
#include "executor.h"

void add_own_memory(Dispatcher *device, FreshMemory memory) { LIST_APPEND(device->uncleared, memory); }

void withdraw_own_memory(Dispatcher *device, VkDeviceMemory memory) {
    for (size_t i = device->uncleared.count; i--;) {
        if (device->uncleared.items[i].handle != memory)
            continue;
        device->uncleared.items[i] = device->uncleared.items[--device->uncleared.count];
    }
    await_clear_of(&device->clears, &device->driver, memory);
}

void clear_own_memory(Dispatcher *device, const Queue *queue) {
    // Behind held work, the zeros could land on what another queue has written by then.
    if (device->uncleared.count && !queue->first_held[WILL_FINISH])
        submit_clear(&device->clears, &device->driver, queue, device->uncleared.items, device->uncleared.count);
    device->uncleared.count = 0;
}

// Python's entry points, which act on the device of the call that it has been handed.

EXPORT void executor_add_own_memory(VkDeviceMemory memory, uint64_t size, uint32_t type_index) {
    add_own_memory(executor.call.dispatcher, (FreshMemory){memory, size, type_index});
}

EXPORT void executor_withdraw_own_memory(VkDeviceMemory memory) {
    withdraw_own_memory(executor.call.dispatcher, memory);
}

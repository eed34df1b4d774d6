// A Vulkan driver that does no work, but reads and writes all that a real one could, so that ASan sees any shortfall.
#pragma once
#include "executor.h"

typedef struct {
    uint64_t failing_call;  // 0 for none
    bool lacks_extensions, times_out, aligns_coarsely;
} Faults;

void null_driver_open(Faults faults);
void null_driver_close(void);
PFN_vkVoidFunction null_driver_proc(VkInstance instance, const char *name);
// Makes the executor's current call.
int64_t null_driver_call(void);
// False for memory that is too large to be mapped in a quick run.
bool null_driver_can_map(VkDeviceMemory memory);

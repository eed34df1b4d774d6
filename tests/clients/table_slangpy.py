"""Gathers values through a table of pointers with SlangPy."""

import numpy as np
import slangpy

SHADER = """
struct Entry { uint* value; };

[shader("compute")] [numthreads(4, 1, 1)]
void gather(uint3 thread: SV_DispatchThreadID, uniform Entry* table, uniform uint* gathered) {
    gathered[thread.x] = *table[thread.x].value;
}
"""

device = slangpy.Device(type=slangpy.DeviceType.vulkan, enable_hot_reload=False)
module = device.load_module_from_source("gather", SHADER)
kernel = device.create_compute_kernel(device.link_program([module], [module.entry_point("gather")]))


def buffer_of(values, dtype):
    return device.create_buffer(usage=slangpy.BufferUsage.unordered_access, data=np.array(values, dtype).view(np.uint8))


sources = [buffer_of([value], np.uint32) for value in (11, 22, 33, 44)]
table = buffer_of([source.device_address for source in reversed(sources)], np.uint64)
gathered = buffer_of([0] * 4, np.uint32)
kernel.dispatch(thread_count=[4, 1, 1], table=table.device_address, gathered=gathered.device_address)
values = gathered.to_numpy().view(np.uint32).tolist()
assert values == [44, 33, 22, 11]
print(values)

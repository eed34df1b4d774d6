// Mesa's stand-in for the amdgpu kernel driver refuses to signal a sync object from the host, though every wait for one
// succeeds. RADV signals so after a sparse bind, and for the import of a sync fd of -1, and would lose the device.
#include <stdint.h>

int drmSyncobjSignal(int device, const uint32_t *handles, uint32_t count) {
    (void)device;
    (void)handles;
    (void)count;
    return 0;
}

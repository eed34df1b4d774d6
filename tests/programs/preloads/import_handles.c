// Mesa's stand-in for the amdgpu kernel driver accepts a host import and gives it no handle. libdrm then sizes a table
// by whatever was on its stack, which can take all of the machine's memory. This gives the import a real handle.
#define _GNU_SOURCE
#include <dlfcn.h>
#include <stdint.h>

// These follow the kernel's amdgpu_drm.h.
enum { GEM_CREATE = 0x00, GEM_USERPTR = 0x11 };

typedef struct {
    uint64_t address, size;
    uint32_t flags, handle;
} Import;

typedef union {
    struct {
        uint64_t size, alignment, domains, domain_flags;
    } in;
    uint32_t handle;
} Creation;

typedef int (*Command)(int device, unsigned long index, void *data, unsigned long size);

int drmCommandWriteRead(int device, unsigned long index, void *data, unsigned long size) {
    static _Atomic(Command) next;
    // RTLD_NEXT would not find it, because the loader opens the driver and its libraries privately.
    if (!next)
        next = (Command)dlsym(dlopen("libdrm.so.2", RTLD_LAZY), "drmCommandWriteRead");
    if (index != GEM_USERPTR)
        return next(device, index, data, size);
    Import *import = data;
    Creation creation = {.in.size = import->size};
    int result = next(device, GEM_CREATE, &creation, sizeof creation);
    import->handle = creation.handle;
    return result;
}

// Fixed hardware reads some addresses and handles from memory, where no rewritten shader can translate them. So a
// compute shader of ours (patcher.py) makes a patched copy just before the command, in the program's own command
// buffer.
#pragma once
#include "table.h"

// Keep PatchKind and PatchJob in step with patcher.py.
typedef enum {
    PATCH_INSTANCES,
    PATCH_INSTANCE_POINTERS,
    PATCH_RECORDS,           // of a shader binding table; the detail is the id of the bound pipeline
    PATCH_INDIRECT_RECORDS,  // the source is that of their address, size and stride
    PATCH_INDIRECT_RECORD,   // the source is that of its address and size
    PATCH_WORDS,             // a plain copy; the detail has a bit for each word to leave out
} PatchKind;

typedef struct {
    uint64_t source;  // as recorded
    uint64_t target;  // as it is
    uint32_t word_count, stride, kind, detail;
    uint32_t call;  // filled in by record_patch
    uint32_t unused[7];
} PatchJob;

// The table of group handles is a count in 16 bytes, and then these.
#define GROUP_HANDLE_SIZE 32
typedef struct {
    uint8_t recorded[GROUP_HANDLE_SIZE], real[GROUP_HANDLE_SIZE];
    uint32_t pipeline, unused[3];
} GroupHandle;

// The state of a command buffer, on a device that traces rays.
typedef struct {
    VkPipeline compute_pipeline;
    VkShaderEXT compute_shader;
    uint64_t ray_pipeline_id;
    LIST_OF(Storage *) storages;
    LIST_OF(uint32_t) jobs;
    bool is_patching;
} Recording;

Recording *recording_of(Object *commands);
// Call this when the command buffer is begun again.
void reset_recording(Object *commands);
// Makes a buffer that lasts until the command buffer is begun again or freed. NULL if there is no room.
Storage *add_storage(Object *commands, uint64_t size, VkBufferUsageFlags usage, bool is_for_host);

// Prepares the patching shader, and fills in every field of `addresses`. False if there is no room.
bool open_patching(Portable *portable, TableAddresses *addresses);
bool add_group_handle(Portable *portable, const GroupHandle *handle);
// Records the job. Call end_patching after the last, and before the command that reads the copies.
bool record_patch(Object *commands, PatchJob job);
void end_patching(Object *commands);
// Call this before the device is destroyed.
void close_patching(Portable *portable);
void release_patching(Portable *portable);

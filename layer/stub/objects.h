// Gives every handle an id that is never reused, and keeps what the stub must know about it.
#pragma once
#include "state.h"

typedef struct Object Object;

// What the commands in a command buffer may write: see effects.h.
typedef struct {
    uint8_t reach;  // of Reach
    LIST_OF(struct Effect) listed;
} Effects;

struct Object {
    _Atomic uint64_t handle;
    Object *_Atomic next_in_bucket;
    _Atomic uint32_t type;
    uint64_t id;
    Object *parent, *first_child, *previous_sibling, *next_sibling;
    void (*release)(Object *);
    union {
        struct {
            uint32_t thread;  // the last to record into it
            bool is_secondary;
            Effects effects;
        } commands;
        struct {
            Tenant tenant;  // first in a buffer and in an image
            uint64_t size;
            bool is_sparse, is_opaque;
            bool has_opaque_address;
        } buffer;
        struct {
            Tenant tenant;
            VkFormat format;
            uint32_t layers;
            bool is_disjoint, is_copied_by_host;
        } image;
        struct {
            Point fence;
            bool is_fence_shared;  // it was exported or imported
        };
        bool was_looked_at;  // of a physical device
        void *state;
    };
};

#define OBJECT_BUCKET_BITS 16
extern Object *_Atomic object_buckets[1 << OBJECT_BUCKET_BITS];

static inline Object *_Atomic *bucket_of(uint64_t handle) {
    return &object_buckets[handle * 0x9e3779b97f4a7c15ull >> (64 - OBJECT_BUCKET_BITS)];
}

Object *find_object_slowly(VkObjectType type, uint64_t handle);

// NULL for a null or unknown handle, which is never followed. Objects are recycled and never freed, so the
// common case needs no lock.
static inline Object *find_object(VkObjectType type, uint64_t handle) {
    if (!handle)
        return NULL;
    Object *first = *bucket_of(handle);
    return first && first->handle == handle && first->type == (uint32_t)type ? first : find_object_slowly(type, handle);
}

#define FIND(type, handle) find_object(VK_OBJECT_TYPE_##type, (uint64_t)(handle))

static inline void *state_of(const Object *object) { return object ? object->state : NULL; }

Object *add_object(VkObjectType type, uint64_t handle, Object *parent);
// Keeps `state`, from malloc, until the object is forgotten.
void *attach_state(Object *object, void *state);
// Both functions accept NULL, and forget the children's children too.
void forget_object(Object *object);
void forget_children(Object *object);

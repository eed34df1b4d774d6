#include "objects.h"

#include <pthread.h>
#include <stdatomic.h>

Object *_Atomic object_buckets[1 << OBJECT_BUCKET_BITS];

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static Object *recycled;
static uint64_t last_id;

#define PUBLISH(place, value) atomic_store_explicit(&(place), value, memory_order_release)

static void lock_objects(void) { pthread_mutex_lock(&lock); }
static void unlock_objects(void) { pthread_mutex_unlock(&lock); }

__attribute__((constructor)) static void guard_fork(void) {
    pthread_atfork(lock_objects, unlock_objects, unlock_objects);
}

static Object *search_bucket(VkObjectType type, uint64_t handle, size_t steps) {
    for (Object *object = *bucket_of(handle); object && steps--; object = object->next_in_bucket) {
        if (object->handle == handle && object->type == (uint32_t)type)
            return object;
    }
    return NULL;
}

Object *find_object_slowly(VkObjectType type, uint64_t handle) {
    Object *object = search_bucket(type, handle, 16);
    if (object)
        return object;
    // Without the lock, an object recycled on the way may have led into another bucket.
    lock_objects();
    object = search_bucket(type, handle, SIZE_MAX);
    unlock_objects();
    return object;
}

Object *add_object(VkObjectType type, uint64_t handle, Object *parent) {
    lock_objects();
    Object *object = recycled ? recycled : zeroed(sizeof *object);
    recycled = object->next_sibling;
    memset(&object->id, 0, sizeof *object - offsetof(Object, id));
    object->id = ++last_id;
    object->parent = parent;
    if (parent) {
        object->next_sibling = parent->first_child;
        if (object->next_sibling)
            object->next_sibling->previous_sibling = object;
        parent->first_child = object;
    }
    PUBLISH(object->type, type);
    PUBLISH(object->handle, handle);
    PUBLISH(object->next_in_bucket, *bucket_of(handle));
    PUBLISH(*bucket_of(handle), object);
    unlock_objects();
    return object;
}

static void free_state(Object *object) { free(object->state); }

void *attach_state(Object *object, void *state) {
    object->release = free_state;
    object->state = state;
    return state;
}

static void forget_with_children(Object *object) {
    while (object->first_child)
        forget_with_children(object->first_child);
    if (object->release)
        object->release(object);
    Object *_Atomic *link = bucket_of(object->handle);
    while (*link != object)
        link = &(*link)->next_in_bucket;
    PUBLISH(*link, object->next_in_bucket);
    PUBLISH(object->handle, 0);
    if (object->next_sibling)
        object->next_sibling->previous_sibling = object->previous_sibling;
    if (object->previous_sibling)
        object->previous_sibling->next_sibling = object->next_sibling;
    else if (object->parent)
        object->parent->first_child = object->next_sibling;
    object->next_sibling = recycled;
    recycled = object;
}

void forget_object(Object *object) {
    lock_objects();
    if (object)
        forget_with_children(object);
    unlock_objects();
}

void forget_children(Object *object) {
    lock_objects();
    while (object && object->first_child)
        forget_with_children(object->first_child);
    unlock_objects();
}

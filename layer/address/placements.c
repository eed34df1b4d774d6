// A device's hash tables from a buffer or an allocation to what the layer remembers of it.
#include "address.h"

static Placement **link_to_placement(Placement **table, const void *handle) {
    Placement **link = &table[(uintptr_t)handle % PLACEMENT_BUCKETS];
    while (*link && (*link)->handle != handle)
        link = &(*link)->next;
    return link;
}

void add_placement(Device *device, Placement **table, Placement placement) {
    pthread_mutex_lock(&device->lock);
    Placement *kept = must(malloc(sizeof placement));
    *kept = placement;
    *link_to_placement(table, placement.handle) = kept;
    pthread_mutex_unlock(&device->lock);
}

Placement find_placement(Device *device, Placement **table, const void *handle) {
    pthread_mutex_lock(&device->lock);
    const Placement *kept = *link_to_placement(table, handle);
    Placement found = kept ? *kept : (Placement){0};
    pthread_mutex_unlock(&device->lock);
    return found;
}

Placement remove_placement(Device *device, Placement **table, const void *handle) {
    pthread_mutex_lock(&device->lock);
    Placement **link = link_to_placement(table, handle);
    Placement found = *link ? **link : (Placement){0};
    free(*link);
    *link = found.next;
    pthread_mutex_unlock(&device->lock);
    return found;
}

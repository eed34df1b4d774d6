#include "tenants.h"

#include "proof.h"
#include "to_device.h"

void open_to_shaders(Memory *memory, Range bytes) {
    if (!memory->is_host_visible)
        return;
    ranges_add(&memory->shader_writable, overlap(bytes, whole_of(memory)));
    note_exposure(memory);
}

void make_opaque(Memory *memory, Range bytes) {
    if (is_digested(memory))
        ranges_add(&memory->opaque, overlap(bytes, whole_of(memory)));
}

static void open_to_images(Memory *memory, Range bytes) {
    open_to_shaders(memory, bytes);
    memory->tracker->has_images_to_fetch |= memory->is_host_visible;
}

// An opaque image's bytes are not fetched, unless the program can also reach them through another tenant.
static void admit_opaque_image(Memory *memory, Range bytes) {
    make_opaque(memory, bytes);
    ranges_remove(&memory->shader_writable, bytes);
    for (const Tenant *other = memory->tenants; other; other = other->next) {
        if (other->kind != TENANT_OPAQUE_IMAGE && !is_empty(overlap(other->bytes, bytes)))
            open_to_images(memory, overlap(other->bytes, bytes));
    }
}

// What an earlier tenant left was never fetched, and is another thing on another driver. Nobody can rely on it, so it
// is replaced. Otherwise a host write that equals the program's old bytes would be lost. Where the host cannot replace
// it, it counts as varying until a transfer does.
static void reclaim_opaque_bytes(Memory *memory, Range bytes) {
    Ranges vacant = {0};
    FOR_EACH_PART(part, first_inside, &memory->opaque, bytes)
        ranges_add(&vacant, part);
    for (const Tenant *other = memory->tenants; other; other = other->next) {
        Range shared = overlap(other->bytes, bytes);
        ranges_remove(&vacant, shared);
        if (other->kind == TENANT_OPAQUE_IMAGE && !is_empty(shared))
            open_to_images(memory, shared);
    }
    FOR_EACH(part, vacant) {
        if (memory->is_host_visible)
            restore_from_twins(memory, *part);
        else
            ranges_add(&memory->varying, *part);
        ranges_remove(&memory->opaque, *part);
    }
    ranges_release(&vacant);
}

static void admit_tenant(const Tenant *tenant, Memory *memory) {
    if (tenant->kind == TENANT_OPAQUE_IMAGE || (tenant->kind == TENANT_LINEAR_IMAGE && !memory->is_host_visible)) {
        admit_opaque_image(memory, tenant->bytes);
        return;
    }
    if (ranges_touch(&memory->opaque, tenant->bytes))
        reclaim_opaque_bytes(memory, tenant->bytes);
    if (memory->is_host_visible)
        note_uncounted(memory, tenant->bytes);
    if (tenant->writers != WRITTEN_BY_SHADERS)
        return;
    if (tenant->kind == TENANT_LINEAR_IMAGE)
        open_to_images(memory, tenant->bytes);
    else
        open_to_shaders(memory, tenant->bytes);
}

void bind_tenant(Tenant *tenant, Memory *memory, Range bytes) {
    unbind_tenant(tenant);
    tenant->bytes = overlap(bytes, whole_of(memory));
    if (is_digested(memory))
        admit_tenant(tenant, memory);
    tenant->memory = memory;
    tenant->previous = NULL;
    tenant->next = memory->tenants;
    if (tenant->next)
        tenant->next->previous = tenant;
    memory->tenants = tenant;
}

void unbind_tenant(Tenant *tenant) {
    if (!tenant->memory)
        return;
    prove_leaving(tenant);
    if (tenant->next)
        tenant->next->previous = tenant->previous;
    *(tenant->previous ? &tenant->previous->next : &tenant->memory->tenants) = tenant->next;
    tenant->memory = NULL;
    free(tenant->fingerprints);
    tenant->fingerprints = NULL;
}

#include "proof.h"

#include "digests.h"
#include "to_host.h"
#include "work.h"

static void remove_all(Ranges *set, const Ranges *removed) {
    FOR_EACH(range, *set) {
        if (!ranges_touch(removed, *range))
            continue;
        FOR_EACH(part, *removed)
            ranges_remove(set, *part);
        return;
    }
}

static Ranges uncontended_parts(const Ranges *set, const Contended *contended) {
    Ranges parts = {0};
    FOR_EACH(range, *set) {
        FOR_EACH_PART(part, first_uncontended, contended, *range)
            ranges_add(&parts, part);
    }
    return parts;
}

// The twins may hold a value that was caught in passing, so the bytes are fetched once more.
static void end_doubt(Memory *memory, Range bytes) {
    fetch(memory, bytes, BY_DEVICE);
    ranges_remove(&memory->doubtful, bytes);
}

static void prove_changed(Memory *memory, const Contended *contended) {
    Ranges settled = uncontended_parts(&memory->doubtful, contended);
    FOR_EACH(part, settled) {
        end_doubt(memory, *part);
        ranges_add(&memory->changed, *part);
    }
    ranges_release(&settled);
    remove_all(&memory->unchanged, &memory->changed);
    Ranges ready = uncontended_parts(&memory->changed, contended);
    digest_twins(memory, &ready, DIGEST_OF_CHANGED);
    FOR_EACH(range, memory->changed) {
        FOR_EACH_PART(part, first_outside, &ready, *range)
            ranges_add(&memory->doubtful, part);
    }
    memory->changed.count = 0;
    ranges_release(&ready);
    // These will never get a digest, so nobody need wait for them.
    remove_all(&memory->doubtful, &memory->varying);
    remove_all(&memory->doubtful, &memory->opaque);
}

static void prove_unchanged(Memory *memory, const Contended *contended) {
    Ranges ready = uncontended_parts(&memory->unchanged, contended);
    digest_twins(memory, &ready, DIGEST_OF_UNCHANGED);
    memory->unchanged.count = 0;
    ranges_release(&ready);
}

void prove_fetched(Tracker *tracker) {
    FOR_EACH_MEMORY(memory, tracker, SET_UNDIGESTED) {
        Contended contended = find_contended(memory, STARTED_WORK);
        prove_changed(memory, &contended);
        prove_unchanged(memory, &contended);
        release_contended(&contended);
        if (!memory->doubtful.count)
            leave_set(memory, SET_UNDIGESTED);
    }
    if (!tracker->sets[SET_UNDIGESTED].count)
        tracker->doubtful_may_be_read = false;
}

void note_doubtful_may_be_read(Tracker *tracker) {
    tracker->doubtful_may_be_read = tracker->sets[SET_UNDIGESTED].count;
}

bool is_proof_threatened(const Tracker *tracker) {
    bool is_threatened = false;
    FOR_EACH_MEMORY(memory, tracker, SET_UNDIGESTED) {
        Contended contended = find_contended(memory, HELD_WORK);
        FOR_EACH(range, memory->doubtful)
            is_threatened |= is_contended(&contended, *range);
        release_contended(&contended);
    }
    return is_threatened;
}

void prove_leaving(const Tenant *tenant) {
    Memory *memory = tenant->memory;
    if (!memory->tracker->doubtful_may_be_read || !ranges_touch(&memory->doubtful, tenant->bytes))
        return;
    Ranges own = {0};
    FOR_EACH_PART(part, first_inside, &memory->doubtful, tenant->bytes)
        ranges_add(&own, part);
    for (const Tenant *other = memory->tenants; other; other = other->next) {
        if (other != tenant)
            ranges_remove(&own, other->bytes);
    }
    FOR_EACH(part, own)
        end_doubt(memory, *part);
    memory->changed.count = 0;
    digest_twins(memory, &own, DIGEST_OF_CHANGED);
    ranges_release(&own);
}

#include "digests.h"

#include "stream.h"
#include "work.h"

static void digest_part(const Tenant *tenant, Range bytes, DigestKind kind) {
    static const Ranges NONE;
    const Memory *memory = tenant->memory;
    const Ranges *counted = kind == DIGEST_OF_CHANGED && !memory->tracker->is_census_due ? &memory->counted : &NONE;
    FOR_EACH_PART(steady, first_steady, memory, bytes) {
        FOR_EACH_PART(part, first_outside, counted, steady) {
            FOR_EACH_RUN(run, CHUNK, part)
                record_digest(kind, tenant, run, read_twins(memory, run));
        }
    }
}

void digest_twins(Memory *memory, const Ranges *bytes, DigestKind kind) {
    if (!bytes->count || !is_recording)
        return;
    for (const Tenant *tenant = memory->tenants; tenant; tenant = tenant->next) {
        if (tenant->writers == WRITTEN_BY_NONE)
            continue;
        FOR_EACH_PART(part, first_inside, bytes, tenant->bytes)
            digest_part(tenant, part, kind);
    }
}

void record_sightings(Tracker *tracker) {
    FOR_EACH(sighting, tracker->sightings) {
        Memory *memory = sighting->memory;
        Range word = overlap(shifted((Range){0, sizeof sighting->after}, sighting->offset), whole_of(memory));
        // If the work is known to have finished by now, the replay has waited for all of it.
        Contended contended = find_contended(memory, STARTED_WORK);
        bool repeats = !ranges_touch(&memory->varying, word) && !ranges_touch(&memory->opaque, word);
        if (repeats && is_contended(&contended, word)) {
            uint8_t page[PAGE];
            twin_read(twin_at(memory, word.start), page);
            record_awaited(memory, word, page + word.start % PAGE);
        }
        release_contended(&contended);
    }
    tracker->sightings.count = 0;
}

#include "work.h"

Work *work_create(Tracker *tracker) {
    Work *work = zeroed(sizeof *work);
    work->tracker = tracker;
    return work;
}

void work_add_write(Work *work, Write write) {
    if (!write.memory || is_empty(write.bytes))
        return;
    write.memory->pending_uses++;
    if (write.source)
        write.source->pending_uses++;
    LIST_APPEND(work->writes, write);
}

void work_add_read(Work *work, Memory *memory, Range bytes) {
    if (!memory || !memory->host_side || is_empty(bytes))
        return;
    memory->pending_uses++;
    LIST_APPEND(work->reads, (Piece){memory, bytes, false});
}

static void have_reads_audited(const Work *work) {
    FOR_EACH(read, work->reads) {
        if (!read->memory)
            continue;
        ranges_add(&read->memory->copied_from, read->bytes);
        join_set(read->memory, SET_COPIED_FROM);
    }
}

void work_count(Work *work) {
    Tracker *tracker = work->tracker;
    work->submitted_at = tracker->releases + 1;
    have_reads_audited(work);
    work->next = tracker->unfinished;
    if (work->next)
        work->next->previous = work;
    tracker->unfinished = work;
    tracker->shader_work += work->runs_shaders;
}

// Bytes that vary take that quality with them when they are copied, and lose it when they are overwritten.
static void follow_varying(const Write *write) {
    Ranges *varying = &write->memory->varying;
    if (write->kind == WRITE_VARYING)
        ranges_add(varying, write->bytes);
    if (write->kind != WRITE_REPEATABLE && write->kind != WRITE_COPY)
        return;
    ranges_remove(varying, write->bytes);
    if (!write->source)
        return;
    uint64_t distance = write->bytes.start - write->source_start;
    Range read = shifted(write->bytes, -distance);
    FOR_EACH_PART(part, first_inside, &write->source->varying, read)
        ranges_add(varying, shifted(part, distance));
}

void work_start(void *started) {
    Work *work = started;
    work->has_started = true;
    work->tracker->started_shader_work += work->runs_shaders;
    if (work->submitted_at != work->tracker->releases)
        have_reads_audited(work);
    FOR_EACH(write, work->writes) {
        if (write->memory)
            follow_varying(write);
    }
}

static void finish_write(Tracker *tracker, const Write *write) {
    if (write->source)
        write->source->pending_uses--;
    if (!write->memory)
        return;
    write->memory->pending_uses--;
    // The census would pass over bytes that are written with what they held.
    ranges_remove(&write->memory->counted, write->bytes);
    if (write->memory->is_host_visible)
        LIST_APPEND(tracker->finished_writes, (Piece){write->memory, write->bytes, true});
}

void work_finish(void *finished) {
    Work *work = finished;
    Tracker *tracker = work->tracker;
    tracker->shader_work -= work->runs_shaders;
    tracker->started_shader_work -= work->runs_shaders;
    tracker->shaders_have_finished |= work->runs_shaders;
    tracker->settling_has_failed = false;
    tracker->is_census_due = true;
    FOR_EACH(write, work->writes)
        finish_write(tracker, write);
    FOR_EACH(read, work->reads) {
        if (read->memory)
            read->memory->pending_uses--;
    }
    if (work->next)
        work->next->previous = work->previous;
    *(work->previous ? &work->previous->next : &tracker->unfinished) = work->next;
    free(work->writes.items);
    free(work->reads.items);
    free(work);
}

void work_forget_memory(Memory *memory) {
    for (Work *work = memory->tracker->unfinished; work && memory->pending_uses; work = work->next) {
        FOR_EACH(write, work->writes) {
            if (write->memory == memory)
                write->memory = NULL;
            if (write->source == memory)
                write->source = NULL;
        }
        FOR_EACH(read, work->reads) {
            if (read->memory == memory)
                read->memory = NULL;
        }
    }
}

Contended find_contended(const Memory *memory, WorkChoice choice) {
    static const Ranges NONE;
    const Tracker *tracker = memory->tracker;
    size_t shader_work[] = {[STARTED_WORK] = tracker->started_shader_work,
                            [HELD_WORK] = tracker->shader_work - tracker->started_shader_work,
                            [ALL_WORK] = tracker->shader_work};
    Contended contended = {.by_shaders = shader_work[choice] ? &memory->shader_writable : &NONE};
    for (const Work *work = tracker->unfinished; work && memory->pending_uses; work = work->next) {
        if (choice != ALL_WORK && work->has_started != (choice == STARTED_WORK))
            continue;
        FOR_EACH(write, work->writes) {
            if (write->memory == memory)
                ranges_add(&contended.by_transfers, write->bytes);
        }
    }
    return contended;
}

void release_contended(Contended *contended) { ranges_release(&contended->by_transfers); }

Range first_uncontended(const Contended *contended, Range within) {
    FOR_EACH_PART(part, first_outside, contended->by_shaders, within) {
        Range found = first_outside(&contended->by_transfers, part);
        if (!is_empty(found))
            return found;
    }
    return (Range){0, 0};
}

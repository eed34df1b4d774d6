#include "decode.h"

#ifndef ROOM_SIZE
#define ROOM_SIZE (256 * KIB)
#endif
#define ARGUMENTS_LIMIT (160 * MIB)
// The driver writes scratch memory; until then it costs nothing.
#define SCRATCH_LIMIT (4096 * MIB)

void decoder_open(Decoder *d) { *d = (Decoder){.room = must(malloc(ROOM_SIZE))}; }

static void release_overflow(Decoder *d) {
    while (d->overflow) {
        void **block = d->overflow;
        d->overflow = *block;
        free(block);
    }
    d->overflow_size = 0;
}

void decoder_close(Decoder *d) {
    release_overflow(d);
    for (size_t i = 0; i < STRUCT_COUNT; i++)
        free(d->schema.structs[i].fields);
    for (size_t i = 0; i < d->schema.command_count; i++)
        free(d->schema.commands[i].plan.fields);
    free(d->schema.commands);
    free(d->schema.own_struct);
    free(d->room);
    free(d->seen.items);
}

static void *allocate_overflow(Decoder *d, size_t size, size_t charge) {
    bool allowed = size <= SCRATCH_LIMIT && (d->overflow_size += charge + 32) <= ARGUMENTS_LIMIT;
    void **block = allowed ? calloc(1, 16 + size) : NULL;
    if (!block)
        return (void *)reader_fail(&d->reader, "a call needs more memory than the limit");
    *block = d->overflow;
    d->overflow = block;
    return (char *)block + 16;
}

static inline void *allocate(Decoder *d, size_t size) {
    if (UNLIKELY(size >= ROOM_SIZE - 64 || d->room_used + size >= ROOM_SIZE - 64))
        return allocate_overflow(d, size, size);
    uint8_t *at = d->room + d->room_used;
    d->room_used += round_up(size, 16);
    // Most are small, and a fixed size needs no call.
    return size <= 64 ? memset(at, 0, 64) : memset(at, 0, size);
}

void *decoder_allocate(Decoder *d, size_t size) { return allocate(d, size); }

static void decode_fields(Decoder *d, const Type *type, const Plan *plan, uint8_t *owner);

static void decode_struct(Decoder *d, size_t index, uint8_t *at) {
    const Type *type = &STRUCTS[index];
    const Plan *plan = &d->schema.structs[index];
    if (take_array(&d->reader) != plan->count || !plan->is_known) {
        reader_fail(&d->reader, "a struct does not have the fields that the schema gives it");
    } else if (++d->depth > DEPTH_LIMIT) {
        reader_fail(&d->reader, "a record is nested deeper than the limit");
    } else {
        if (type->structure_type != NO_STRUCTURE_TYPE)
            memcpy(at, &type->structure_type, sizeof(VkStructureType));
        decode_fields(d, type, plan, at);
        d->depth--;
        if (UNLIKELY(d->is_watched[index]) && !d->in_output)
            LIST_APPEND(d->seen, (SeenStruct){type, at, d->handle_count});
    }
}

static void decode_chain(Decoder *d, VkBaseOutStructure **link) {
    Reader *r = &d->reader;
    for (size_t left = take_array(r); left && !r->error; left--) {
        if (take_array(r) != 2)
            reader_fail(r, "a chained struct is not a pair");
        if (take_nil(r)) {
            skip_values(r, 1);
            continue;
        }
        uint64_t index = take_uint(r);
        int own = index < d->schema.struct_count ? d->schema.own_struct[index] : -1;
        if (own < 0 || STRUCTS[own].structure_type == NO_STRUCTURE_TYPE)
            reader_fail(r, "a chain holds a struct that this version does not know");
        if (!r->error && d->is_left_out[own]) {
            skip_values(r, 1);
            continue;
        }
        if (r->error)
            return;
        *link = allocate(d, STRUCTS[own].size);
        if (!*link)
            return;
        decode_struct(d, own, (uint8_t *)*link);
        link = &(*link)->pNext;
    }
}

// Returns the size. A zero byte follows the copy, for strings.
static size_t decode_bytes(Decoder *d, void **at) {
    Bytes bytes = take_bytes(&d->reader);
    *at = allocate(d, bytes.size + 1);
    if (*at)
        memcpy(*at, bytes.data, bytes.size);
    return bytes.size;
}

static inline void decode_uint(Reader *r, const Field *field, uint8_t *at) {
    uint64_t value = take_uint(r);
    if (UNLIKELY(field->size < 8 && value >> 8 * field->size))
        reader_fail(r, "a number is too large for its field");
    store_scalar(at, field->size, value);
}

static inline void decode_handle(Decoder *d, const Field *field, uint8_t *at) {
    uint64_t id = take_uint(&d->reader);
    if (id)
        resolve_handle(d, field, id, (uint64_t *)at);
}

// Returns the length in bytes, for the kinds that have one.
static size_t decode_element(Decoder *d, const Field *field, uint8_t *at) {
    Reader *r = &d->reader;
    switch ((Kind)field->kind) {
    case KIND_UINT:
        decode_uint(r, field, at);
        break;
    case KIND_INT:
        store_scalar(at, field->size, take_int(r));
        break;
    case KIND_FLOAT:
        if (field->size == sizeof(float))
            *(float *)at = take_float(r);
        else
            *(double *)at = take_double(r);
        break;
    case KIND_HANDLE:
        decode_handle(d, field, at);
        break;
    case KIND_STRUCT:
        decode_struct(d, field->target, at);
        break;
    case KIND_CHAIN:
        decode_chain(d, (VkBaseOutStructure **)at);
        break;
    case KIND_STRING:
    case KIND_BYTES:
        return decode_bytes(d, (void **)at);
    case KIND_TEXT:
    case KIND_RAW: {
        Bytes bytes = take_bytes(r);
        if (bytes.size > field->size)
            reader_fail(r, "a value is too long for its field");
        else
            memcpy(at, bytes.data, bytes.size);
        if (field->kind == KIND_TEXT)
            at[field->size - 1] = 0;
        break;
    }
    case KIND_SCRATCH: {
        uint64_t size = take_uint(r);
        *(void **)at = allocate_overflow(d, size, size / 64);
        return size;
    }
    case KIND_HOST_POINTER:
    case KIND_OMITTED:
        skip_values(r, 1);
        break;
    }
    return 0;
}

static size_t decode_array(Decoder *d, const Field *field, uint8_t **at) {
    size_t count = take_array(&d->reader);
    *at = allocate(d, count * field->size);
    if (!*at)
        return 0;
    for (size_t i = 0; i < count && !d->reader.error; i++)
        decode_element(d, field, *at + i * field->size);
    return count;
}

static void decode_pointer(Decoder *d, const Field *field, uint8_t **at) {
    *at = allocate(d, field->size);
    if (*at)
        decode_element(d, field, *at);
}

// The lengths of an array's rows are kept behind its pointers, for the check.
static size_t decode_indirect(Decoder *d, const Field *field, uint8_t ***at) {
    size_t count = take_array(&d->reader);
    uint8_t **rows = *at = allocate(d, 2 * count * sizeof *rows);
    for (size_t i = 0; i < count && !d->reader.error; i++) {
        if (field->shape == SHAPE_POINTERS)
            decode_pointer(d, field, &rows[i]);
        else
            rows[count + i] = (uint8_t *)decode_array(d, field, &rows[i]);
    }
    return count;
}

// Returns the length that was found.
static size_t decode_field(Decoder *d, const Field *field, uint8_t *at) {
    switch ((Shape)field->shape) {
    case SHAPE_VALUE:
        return decode_element(d, field, at);
    case SHAPE_POINTER:
        decode_pointer(d, field, (uint8_t **)at);
        return 1;
    case SHAPE_ARRAY:
        return decode_array(d, field, (uint8_t **)at);
    case SHAPE_POINTERS:
    case SHAPE_ARRAYS:
        return decode_indirect(d, field, (uint8_t ***)at);
    case SHAPE_FIXED:
        break;
    }
    size_t count = take_array(&d->reader);
    if (count > field->capacity)
        return reader_fail(&d->reader, "an array is too long for its field");
    for (size_t i = 0; i < count; i++)
        decode_element(d, field, at + i * field->size);
    return count;
}

static const char *broken_constraint(const Field *field, const uint8_t *owner, size_t found) {
    if (field->shape == SHAPE_FIXED) {
        return smaller(field->length(owner, WHOLE_FIELD), field->capacity) == found ? NULL
                                                                                    : "an array and its count differ";
    }
    uint8_t **pointer = *(uint8_t ***)(owner + field->offset);
    if (!pointer) {
        bool is_needed = field->flags & FIELD_REQUIRED && (!field->length || field->length(owner, WHOLE_FIELD));
        return is_needed ? "a value that the call needs is missing" : NULL;
    }
    if (field->length && field->length(owner, WHOLE_FIELD) != found)
        return "an array and its count differ";
    for (size_t i = 0; field->shape == SHAPE_ARRAYS && i < found; i++) {
        if (field->length(owner, i) != (size_t)pointer[found + i])
            return "an array and its count differ";
    }
    return NULL;
}

// In this build's order, where what a length is read from has been checked before the length is.
static void check_constraints(Decoder *d, const Type *type, const uint8_t *owner, const size_t *lengths) {
    for (size_t i = 0; i < type->field_count && !d->reader.error; i++) {
        const Field *field = &type->fields[i];
        if (!field->length && !(field->flags & FIELD_REQUIRED))
            continue;
        const char *error = broken_constraint(field, owner, lengths[i]);
        if (error) {
            d->failed_field = field;
            reader_fail(&d->reader, error);
        }
    }
}

static void decode_fields(Decoder *d, const Type *type, const Plan *plan, uint8_t *owner) {
    Reader *r = &d->reader;
    size_t *lengths = plan->has_constraints ? allocate(d, type->field_count * sizeof *lengths) : NULL;
    for (const Field **next = plan->fields, **end = next + plan->count; next != end; next++) {
        const Field *field = *next;
        if (take_nil(r))
            continue;
        if (UNLIKELY(!field)) {
            skip_values(r, 1);
        } else if (field->shape == SHAPE_VALUE && field->kind == KIND_UINT) {
            decode_uint(r, field, owner + field->offset);
        } else if (field->shape == SHAPE_VALUE && field->kind == KIND_HANDLE) {
            decode_handle(d, field, owner + field->offset);
        } else {
            if (!d->depth)
                d->in_output = field->flags & FIELD_OUTPUT;
            size_t length = decode_field(d, field, owner + field->offset);
            if (!d->depth)
                d->in_output = false;
            if (lengths)
                lengths[field - type->fields] = length;
        }
        if (UNLIKELY(r->error)) {
            if (!d->failed_field)
                d->failed_field = field;
            return;
        }
    }
    if (lengths)
        check_constraints(d, type, owner, lengths);
}

void *decode_arguments(Decoder *d, const CommandPlan *plan) {
    if (UNLIKELY(d->overflow))
        release_overflow(d);
    d->depth = 0;
    d->room_used = 0;
    d->handle_count = 0;
    d->seen.count = 0;
    d->in_output = false;
    d->failed_field = NULL;
    uint8_t *arguments = allocate(d, plan->command->arguments.size);
    decode_fields(d, &plan->command->arguments, &plan->plan, arguments);
    return arguments;
}

// Turns a recorded call into C arguments, following the trace's own schema.
#pragma once
#include "types.h"
#include "unpack.h"

// How a trace lays out one struct or argument list.
typedef struct {
    const Field **fields;  // in the trace's order; NULL where this build has no such field
    uint32_t count;
    bool has_constraints;  // some field has a length or is required
    bool is_known;
} Plan;

typedef struct {
    const Command *command;  // NULL for one that this build lacks
    Plan plan;
} CommandPlan;

typedef struct {
    Plan structs[STRUCT_COUNT];
    int *own_struct;  // by the trace's index; -1 for one that this build lacks
    CommandPlan *commands;
    size_t struct_count, command_count;
} Schema;

typedef struct {
    const Type *type;
    void *value;
    size_t handles_before_end;  // how many of the call's handles had been resolved when it was complete
} SeenStruct;

typedef struct {
    Reader reader;
    Schema schema;
    uint8_t *room;
    size_t room_used, overflow_size;
    void *overflow;
    int depth;
    bool in_output;
    const Field *failed_field;
    // The user sets these two. The watched structs among a call's inputs are listed, each after those nested in it.
    bool is_watched[STRUCT_COUNT];
    bool is_left_out[STRUCT_COUNT];  // of chains
    LIST_OF(SeenStruct) seen;
    size_t handle_count;  // kept by resolve_handle
} Decoder;

void decoder_open(Decoder *d);
void decoder_close(Decoder *d);
// Reads the rest of a "schema" record, and matches it to this build's by name.
void decode_schema(Decoder *d);
// Forgets the previous call's arguments and reads the next one's.
void *decode_arguments(Decoder *d, const CommandPlan *plan);
// Zeroed memory that lasts as long as the arguments. NULL, with the reader failed, past the limit.
void *decoder_allocate(Decoder *d, size_t size);

// The decoder's user stores the handle of object `id` in `slot`, or notes that the call makes it.
void resolve_handle(Decoder *d, const Field *field, uint64_t id, uint64_t *slot);

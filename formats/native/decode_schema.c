#include "decode.h"

static bool is_called(const Type *type, Bytes name) {
    if (bytes_are(name, type->name))
        return true;
    // Promotion to the core renames a struct, and keeps the old name as an alias.
    const char *alias = name.size ? memmem(type->aliases, strlen(type->aliases), name.data, name.size) : NULL;
    return alias && alias > type->aliases && alias[-1] == ' ' && alias[name.size] == ' ';
}

// The searches start at `hint`, where a trace from this build has it.
static int find_struct(Bytes name, size_t hint) {
    for (size_t i = 0; i < STRUCT_COUNT; i++) {
        if (is_called(&STRUCTS[(hint + i) % STRUCT_COUNT], name))
            return (hint + i) % STRUCT_COUNT;
    }
    return -1;
}

static const Command *find_command(Bytes name, size_t hint) {
    for (size_t i = 0; i < COMMAND_COUNT; i++) {
        if (bytes_are(name, COMMANDS[(hint + i) % COMMAND_COUNT].arguments.name))
            return &COMMANDS[(hint + i) % COMMAND_COUNT];
    }
    return NULL;
}

static const Field *find_member(const Type *type, Bytes name, size_t hint) {
    for (size_t i = 0; i < type->field_count; i++) {
        if (bytes_are(name, type->fields[(hint + i) % type->field_count].name))
            return &type->fields[(hint + i) % type->field_count];
    }
    return NULL;
}

// Starts on an array that holds a name and at least `least` values in all. Returns how many are beyond those.
static size_t take_named(Reader *r, Bytes *name, size_t least) {
    size_t count = take_array(r);
    if (count < least)
        reader_fail(r, "the schema has an entry that is too short");
    *name = take_bytes(r);
    return r->error ? 0 : count - least;
}

static void take_plan(Reader *r, const Type *type, Plan *plan) {
    if (!type || plan->is_known) {
        skip_values(r, 1);
        return;
    }
    size_t count = take_array(r);
    plan->count = count <= FIELD_LIMIT ? count : reader_fail(r, "the schema gives a struct more fields than the limit");
    plan->fields = zeroed(plan->count * sizeof *plan->fields);
    plan->is_known = true;
    for (size_t i = 0; i < plan->count; i++) {
        Bytes name;
        skip_values(r, take_named(r, &name, 1));
        plan->fields[i] = find_member(type, name, i);
        for (size_t earlier = 0; earlier < i && plan->fields[i]; earlier++) {
            if (plan->fields[earlier] == plan->fields[i])
                reader_fail(r, "the schema names a field twice");
        }
    }
    // The members of a union overlap, so the one in use would break the constraints of the others.
    for (size_t i = 0; i < type->field_count && !is_union(type); i++)
        plan->has_constraints |= type->fields[i].length || type->fields[i].flags & FIELD_REQUIRED;
}

void decode_schema(Decoder *d) {
    Reader *r = &d->reader;
    Schema *schema = &d->schema;
    Bytes name;
    if (schema->own_struct) {
        reader_fail(r, "there is a second schema");
        return;
    }
    check_schema_size(r);
    schema->struct_count = take_array(r);
    schema->own_struct = zeroed(schema->struct_count * sizeof *schema->own_struct);
    for (size_t i = 0; i < schema->struct_count && !r->error; i++) {
        size_t extra = take_named(r, &name, 2);
        int own = schema->own_struct[i] = find_struct(name, i);
        take_plan(r, own < 0 ? NULL : &STRUCTS[own], own < 0 ? NULL : &schema->structs[own]);
        skip_values(r, extra);
    }
    schema->command_count = take_array(r);
    schema->commands = zeroed(schema->command_count * sizeof *schema->commands);
    for (size_t i = 0; i < schema->command_count && !r->error; i++) {
        size_t extra = take_named(r, &name, 2);
        const Command *command = schema->commands[i].command = find_command(name, i);
        take_plan(r, command ? &command->arguments : NULL, &schema->commands[i].plan);
        skip_values(r, extra);
    }
}

#include "lacks.h"

// An extension's enumerants are numbered from here, a thousand for each.
#define FIRST_EXTENSION_VALUE 1000000000
#define MOST_EXTENSIONS 1024

typedef struct {
    const Type *owner;
    const Field *field;
    Test test;
    uint64_t value;
    uint32_t reason;
} Use;

static struct {
    LIST_OF(Use) uses;
    uint32_t reason_by_extension[MOST_EXTENSIONS];
    bool has_extensions;
    bool is_command_left_out[COMMAND_COUNT];
} watched;

static int struct_named(const char *name) {
    for (int i = 0; i < STRUCT_COUNT; i++) {
        if (!strcmp(STRUCTS[i].name, name))
            return i;
    }
    return -1;
}

static int command_named(const char *name) {
    for (int i = 0; i < COMMAND_COUNT; i++) {
        if (!strcmp(COMMANDS[i].arguments.name, name))
            return COMMANDS[i].canonical;
    }
    return -1;
}

EXPORT bool executor_watch_use(const char *owner, const char *field, Test test, uint64_t value, uint32_t reason) {
    int struct_number = struct_named(owner);
    int command = command_named(owner);
    if (struct_number < 0 && command < 0)
        return false;
    Use use = {command < 0 ? &STRUCTS[struct_number] : &COMMANDS[command].arguments, NULL, test, value, reason};
    for (size_t i = 0; i < use.owner->field_count; i++) {
        if (!strcmp(use.owner->fields[i].name, field))
            use.field = &use.owner->fields[i];
    }
    if (test != TEST_ANY && (!use.field || use.field->shape != SHAPE_VALUE))
        return false;
    if (command < 0)
        executor.decoder.is_watched[struct_number] = true;
    else
        executor.is_command_watched[command] = true;
    LIST_APPEND(watched.uses, use);
    return true;
}

EXPORT bool executor_leave_out(const char *name) {
    int struct_number = struct_named(name);
    int command = command_named(name);
    if (struct_number >= 0)
        executor.decoder.is_left_out[struct_number] = true;
    if (command >= 0) {
        executor.is_command_watched[command] = true;
        watched.is_command_left_out[command] = true;
    }
    return struct_number >= 0 || command >= 0;
}

static bool is_enumeration(const Field *field) { return field->flags & FIELD_ENUMERATION; }

static bool has_enumerations(const Type *type) {
    for (size_t i = 0; i < type->field_count; i++) {
        if (is_enumeration(&type->fields[i]))
            return true;
    }
    return false;
}

static uint32_t reason_of_enumerant(int32_t value) {
    uint32_t number = (value - FIRST_EXTENSION_VALUE) / 1000 + 1;
    return value >= FIRST_EXTENSION_VALUE && number < MOST_EXTENSIONS ? watched.reason_by_extension[number] : 0;
}

EXPORT void executor_watch_extension(uint32_t number, uint32_t reason) {
    if (number >= MOST_EXTENSIONS)
        return;
    watched.reason_by_extension[number] = reason;
    for (size_t i = 0; i < STRUCT_COUNT; i++) {
        executor.decoder.is_watched[i] |= reason_of_enumerant(STRUCTS[i].structure_type) ||
                                          (!watched.has_extensions && has_enumerations(&STRUCTS[i]));
    }
    for (size_t i = 0; i < COMMAND_COUNT && !watched.has_extensions; i++)
        executor.is_command_watched[i] |= has_enumerations(&COMMANDS[i].arguments);
    watched.has_extensions = true;
}

bool is_left_out(const Command *command) { return watched.is_command_left_out[command->canonical]; }

static uint32_t find_enumerant_lack(const Field *field, const uint8_t *owner) {
    const int32_t *values = (const int32_t *)(owner + field->offset);
    size_t count = field->shape == SHAPE_VALUE;
    if (field->shape == SHAPE_ARRAY && field->length) {
        values = *(const int32_t *const *)values;
        count = values ? field->length(owner, WHOLE_FIELD) : 0;
    }
    for (size_t i = 0; i < count; i++) {
        if (reason_of_enumerant(values[i]))
            return reason_of_enumerant(values[i]);
    }
    return LACKS_NOTHING;
}

static bool is_used(const Use *use, const uint8_t *owner) {
    uint64_t value = use->test == TEST_ANY ? 0 : load_scalar(owner + use->field->offset, use->field->size);
    switch (use->test) {
    case TEST_EQUALS:
        return value == use->value;
    case TEST_DIFFERS:
        return value != use->value;
    case TEST_HAS_BITS:
        return value & use->value;
    case TEST_ABOVE:
        return value > use->value;
    default:
        return true;
    }
}

// These only make room for descriptors, and bindings.c takes out the kinds that the device lacks. A binding is only
// room if its use cannot go unnoticed: a shader declares acceleration structures, and bindings.c sees a mutable one
// written.
static bool only_makes_room(const Type *type, const void *value) {
    if (type == &STRUCTS[STRUCT_VkDescriptorSetLayoutBinding]) {
        VkDescriptorType kind = ((const VkDescriptorSetLayoutBinding *)value)->descriptorType;
        return kind == VK_DESCRIPTOR_TYPE_ACCELERATION_STRUCTURE_KHR || kind == VK_DESCRIPTOR_TYPE_MUTABLE_EXT;
    }
    return type == &STRUCTS[STRUCT_VkDescriptorPoolSize] || type == &STRUCTS[STRUCT_VkMutableDescriptorTypeListEXT];
}

uint32_t find_lack(const Type *type, const void *value) {
    if (only_makes_room(type, value))
        return LACKS_NOTHING;
    FOR_EACH(use, watched.uses) {
        if (use->owner == type && is_used(use, value))
            return use->reason;
    }
    uint32_t reason = reason_of_enumerant(type->structure_type);
    for (size_t i = 0; watched.has_extensions && !reason && !is_union(type) && i < type->field_count; i++) {
        if (is_enumeration(&type->fields[i]))
            reason = find_enumerant_lack(&type->fields[i], value);
    }
    return reason;
}

Lack find_inherited_lack(size_t first, size_t end) {
    for (size_t i = first; i < end; i++) {
        if (executor.references.items[i].object->lack.reason)
            return executor.references.items[i].object->lack;
    }
    return (Lack){0};
}

static void mark_as_lacking(uint64_t id, Lack lack) {
    Object *object = find_object(id);
    if (!object || !object->is_absent)
        return;
    object->lack = lack;
    if (!lack.object)
        object->lack.object = id;
}

static bool only_asks(const Command *command) {
    bool asks_for_address = command->flags & COMMAND_RETURNS_VALUE && !(command->flags & COMMAND_RETURNS_RESULT);
    return !strncmp(command->arguments.name, "vkGet", 5) && !asks_for_address;
}

Stop run_lacking(Call *call, Lack lack) {
    const Command *command = call->command;
    bool is_preparation = command->flags & (COMMAND_MAKES_OBJECTS | COMMAND_DESTROYS) || is_dispensable(command) ||
                          only_asks(command) || !strncmp(command->arguments.name, "vkBind", 6) ||
                          strstr(command->arguments.name, "PrivateData");
    // Binding several at once cannot be left out for one of them.
    bool binds_several = command->canonical == CMD_vkBindBufferMemory2 || command->canonical == CMD_vkBindImageMemory2;
    if (!is_preparation || (binds_several && ((Args_vkBindImageMemory2 *)call->arguments)->bindInfoCount > 1))
        return report(PROBLEM_LACK, lack.object, lack.call, lack.reason);
    Stop stop = skip(call);
    FOR_EACH(output, executor.outputs)
        mark_as_lacking(output->id, lack);
    return stop;
}

void drop_lacking_output(Call *call, const void *slot, Lack lack) {
    for (size_t i = 0; i < executor.outputs.count; i++) {
        Reference output = executor.outputs.items[i];
        if (output.slot != slot)
            continue;
        adopt_output(&output, call, true);
        mark_as_lacking(output.id, lack);
        LIST_REMOVE_AT(executor.outputs, i);
        return;
    }
}

#include "answers.h"

static const Answer NO_CHANGE;

static bool is_scalar(const Field *field) { return field->shape == SHAPE_VALUE && field->kind <= KIND_INT; }

static void put_scalars(Writer *w, const Type *type, const void *value) {
    size_t count = 0;
    for (size_t i = 0; i < type->field_count; i++)
        count += is_scalar(&type->fields[i]);
    put_string(w, type->name);
    put_map(w, count);
    for (const Field *field = type->fields; field < type->fields + type->field_count; field++) {
        if (is_scalar(field)) {
            put_string(w, field->name);
            put_uint(w, load_scalar((const char *)value + field->offset, field->size));
        }
    }
}

// A map from the name of each known struct in the chain to its scalar fields.
static void put_structs(Writer *w, const Type *root_type, const VkBaseInStructure *root) {
    size_t count = !!root;
    for (const VkBaseInStructure *node = root ? root->pNext : NULL; node; node = node->pNext)
        count += struct_index(node->sType) >= 0;
    put_map(w, count);
    if (!root)
        return;
    put_scalars(w, root_type, root);
    for (const VkBaseInStructure *node = root->pNext; node; node = node->pNext) {
        if (struct_index(node->sType) >= 0)
            put_scalars(w, &STRUCTS[struct_index(node->sType)], node);
    }
}

static void read_word(Reader *r, char word[static 128]) {
    Bytes bytes = take_bytes(r);
    memcpy(memset(word, 0, 128), bytes.data, smaller(bytes.size, 127));
}

static FieldName read_field_name(Reader *r) {
    char struct_name[128], field_name[128];
    FieldName name = {0};
    read_word(r, struct_name);
    read_word(r, field_name);
    if (!r->error && !find_field(&name, struct_name, field_name)) {
        warn("an interceptor names %s.%s, which is not a scalar field of a chainable struct", struct_name, field_name);
        reader_fail(r, "unknown field");
    }
    return name;
}

static Change read_next_change(Reader *r) {
    char first[128], second[128];
    Change change = {0};
    read_word(r, first);
    read_word(r, second);
    uint64_t bits = take_uint(r);
    if (!r->error && !read_change(&change, first, second, bits)) {
        warn("an interceptor changes %s %s, which is not known", first, second);
        reader_fail(r, "unknown change");
    }
    return change;
}

static void free_answer(Answer *answer) {
    free(answer->readings.items);
    free(answer->changes.items);
    free(answer);
}

static Answer *read_answer(Reader *r) {
    Answer *answer = zeroed(sizeof *answer);
    take_array(r);
    answer->number = take_uint(r);
    Bytes root = take_bytes(r);
    for (size_t i = 0; i < STRUCT_COUNT; i++) {
        if (bytes_are(root, STRUCTS[i].name))
            answer->root_type = &STRUCTS[i];
    }
    for (size_t left = take_array(r); left; left--) {
        take_array(r);
        Reading reading = {.name = read_field_name(r)};
        reading.mask = take_uint(r);
        reading.is_absent = take_nil(r);
        if (!reading.is_absent)
            reading.value = take_uint(r);
        LIST_APPEND(answer->readings, reading);
    }
    for (size_t left = take_array(r); left; left--) {
        take_array(r);
        LIST_APPEND(answer->changes, read_next_change(r));
    }
    answer->wants_opaque_address = take_uint(r);
    answer->wants_descriptor_data = take_uint(r);
    if (!r->error)
        return answer;
    free_answer(answer);
    return NULL;
}

// The first answer is to the question. Any others are given in advance, in case the recorder dies.
static const Answer *ask_interceptors(Dispatcher *device, const Type *root_type, const void *info,
                                      const void *offered) {
    Record question;
    Writer *w = record_open(&question, root_type->name, 3);
    put_uint(w, device->number);
    put_structs(w, root_type, info);
    put_structs(w, &STRUCTS[STRUCT_VkPhysicalDeviceFeatures2], offered);
    Bytes reply = stream_ask(w);
    if (!reply.data)
        return &NO_CHANGE;
    Reader r = {reply.data, reply.data + reply.size, NULL};
    const Answer *first = NULL;
    for (size_t left = take_array(&r); left; left--) {
        Answer *answer = read_answer(&r);
        if (!answer)
            break;
        first = first ?: answer;
        answer->next = device->answers;
        while (!atomic_compare_exchange_weak(&device->answers, &answer->next, answer))
            continue;
    }
    free((void *)reply.data);
    return first ?: &NO_CHANGE;
}

static bool answer_applies(const Answer *answer, const void *info) {
    for (size_t i = 0; i < answer->readings.count; i++) {
        const Reading *reading = &answer->readings.items[i];
        const char *owner = field_owner(reading->name, info, answer->root_type);
        if (!owner != reading->is_absent)
            return false;
        const Field *field = reading->name.field;
        if (owner && field && (load_scalar(owner + field->offset, field->size) & reading->mask) != reading->value)
            return false;
    }
    return true;
}

const Answer *answer_for(Dispatcher *device, const Type *root_type, const void *info, const void *offered) {
    for (const Answer *answer = device->answers; answer; answer = answer->next) {
        if (answer->root_type == root_type && answer_applies(answer, info))
            return answer;
    }
    return is_own(device) ? ask_interceptors(device, root_type, info, offered) : &NO_CHANGE;
}

const void *carry_out(const Answer *answer, Copies *copies, const void *info) {
    if (!answer->changes.count)
        return info;
    void *copy = chain_copy(copies, info, answer->root_type->size);
    FOR_EACH(change, answer->changes)
        apply_change(copies, change, copy, answer->root_type);
    return copy;
}

void report_outcome(const Dispatcher *device, const Answer *answer, const Object *object, uint64_t token) {
    if ((answer->changes.count || answer->wants_opaque_address) && is_traced(device))
        stream_add_opaque((OpaqueEntry){object->id, token, answer->number});
    if (answer->wants_descriptor_data)
        record_descriptor_data(device, object);
}

const Answer *create_as_answered(Call *call, const Type *root_type, const void *info) {
    const Answer *answer = answer_for(call->dispatcher, root_type, info, NULL);
    Copies copies;
    copies_open(&copies);
    Args_vkCreateBuffer changed = *(Args_vkCreateBuffer *)call->arguments;
    changed.pCreateInfo = carry_out(answer, &copies, info);
    pass_down(call, &changed);
    copies_release(&copies);
    adopt_outputs(call, NULL);
    return answer;
}

void create_and_report(Call *call, const Type *root_type, const void *info) {
    const Answer *answer = create_as_answered(call, root_type, info);
    const Field *made = &COMMANDS[call->command].arguments.fields[3];
    const uint64_t *handle = (const uint64_t *)((Args_vkCreateBuffer *)call->arguments)->pBuffer;
    if (call->result == VK_SUCCESS)
        report_outcome(call->dispatcher, answer, find_object(made->target, *handle), 0);
    record_call(call);
}

void forget_answers(Dispatcher *device) {
    for (Answer *answer; (answer = device->answers); free_answer(answer))
        device->answers = answer->next;
}

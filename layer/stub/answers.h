// Asks the Python interceptors what to change in a call, and remembers each answer for as long as it applies.
#pragma once
#include "changes.h"
#include "stub.h"

// What a rule read, and found.
typedef struct {
    FieldName name;
    uint64_t mask, value;
    bool is_absent;
} Reading;

struct Answer {
    Answer *next;
    uint64_t number;
    const Type *root_type;
    LIST_OF(Reading) readings;
    LIST_OF(Change) changes;
    bool wants_opaque_address, wants_descriptor_data;
};

// `offered` is a chain of the device's features, for the creation of a device. Never NULL: without the recorder,
// the answer is to change nothing.
const Answer *answer_for(Dispatcher *device, const Type *root_type, const void *info, const void *offered);
// `info` itself, or a changed copy.
const void *carry_out(const Answer *answer, Copies *copies, const void *info);
// Has Python record what was changed for the object, with its opaque address. This must precede the call's record.
void report_outcome(const Dispatcher *device, const Answer *answer, const Object *object, uint64_t token);
// Passes a call down with `info`, as Python's answer changes it, in place of its second argument.
const Answer *create_as_answered(Call *call, const Type *root_type, const void *info);
// Makes an object that has no opaque address as Python's answer says, reports the outcome, and records the call.
void create_and_report(Call *call, const Type *root_type, const void *info);
// Asks the driver for the object's opaque descriptor data, and records it. It is defined in hooks_descriptors.c.
void record_descriptor_data(const Dispatcher *device, const Object *object);
void forget_answers(Dispatcher *device);

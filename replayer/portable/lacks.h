// Finds the calls that need what the device lacks. Python says what to look for, in lacks.py.
// An object that cannot be made is only marked, because a program may never use it. Using it ends the replay.
#pragma once
#include "portable.h"

// Python has the text of each reason. Its own numbers follow these.
typedef enum { LACKS_NOTHING, LACKS_IMAGE, LACKS_STRUCTURE_ROOM } Reason;

// Keep it in step with lacks.py.
typedef enum { TEST_ANY, TEST_EQUALS, TEST_DIFFERS, TEST_HAS_BITS, TEST_ABOVE } Test;

// Python says through these what to look for. Those that take a name return false if it is not known.
EXPORT bool executor_watch_use(const char *owner, const char *field, Test test, uint64_t value, uint32_t reason);
EXPORT bool executor_leave_out(const char *struct_or_command);
EXPORT void executor_watch_extension(uint32_t number, uint32_t reason);

static inline Lack lack_here(uint32_t reason) { return (Lack){reason, executor.status->call, 0}; }
bool is_left_out(const Command *command);
// The reason why the device cannot take this struct or argument list, apart from those nested in it.
uint32_t find_lack(const Type *type, const void *value);
// The lack of one of the call's references in this range.
Lack find_inherited_lack(size_t first, size_t end);
// Deals with a call that needs what the device lacks, in place of running it.
Stop run_lacking(Call *call, Lack lack);
// Marks this one of the call's outputs, and takes it off their list.
void drop_lacking_output(Call *call, const void *slot, Lack lack);

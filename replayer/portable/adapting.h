// The executor's way into a portable replay, and into the replacing of shaders.
#pragma once
#include "table.h"

EXPORT void executor_watch_shaders(PrepareShader prepare, WritePatcher write_patcher);
EXPORT void executor_sanitize(bool takes_samples, uint32_t push_constants_read);
EXPORT bool executor_table_addresses(TableAddresses *addresses);

// Call this when Python has made the device, which is `object`.
void open_portable(Object *object, const Fit *fit);
// Looks at the structs that the decoder was asked to watch, and changes them. Returns whether that dealt with the call.
bool adapt_arguments(Call *call, Stop *stop);
// Runs a call on a portable device.
Stop run_portably(Call *call);
// Reports what a shader has found in no buffer since the last time, if anything.
Stop check_accesses(const Dispatcher *device);

// `bugs CASE bad` makes a mistake that its shader really runs into, and `bugs CASE good` is its correct twin.
#pragma once
#include "rig.h"

#define TWINS(name)                                                                                 \
    static void name(bool is_bad);                                                                  \
    __attribute__((constructor)) static void register_##name(void) { register_twins(#name, name); } \
    static void name(bool is_bad)

void register_twins(const char *name, void (*run)(bool is_bad));
// Returns whether there is such a case. Those whose names start with "ray_" need ray tracing.
bool run_twin(const char *name, bool is_bad);

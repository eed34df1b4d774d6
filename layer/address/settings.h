// What the address layer's environment variables ask for. docs/address-layer.md describes them.
#pragma once
#include <stdbool.h>

typedef struct {
    bool capturing, replaying, sinks;
    bool zero_buffer_tokens, non_coherent, without_guard_pages, other_addresses;  // for tests
} Settings;

// It is filled in when the library is loaded.
extern Settings settings;

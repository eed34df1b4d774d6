// Tells whether a forked child still shares this process's mappings. It stops doing so when it exits or calls exec.
#pragma once
#include <stdbool.h>

// Call this before each fork.
void watch_children(void);
bool has_child_with_our_mappings(void);

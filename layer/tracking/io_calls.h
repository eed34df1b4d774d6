// Follows the program's system calls on its mappings, which the wrappers in layer/preload tell of. While one runs, its
// pages stay in view, and what it has filled counts as written.
#pragma once
#include <stdbool.h>

// False if the process does not have the wrappers.
bool follow_io_calls(void);

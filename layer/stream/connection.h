// Makes the memory that this process shares with the recorder, and tells the recorder where it is.
#pragma once
#include "channel.h"

// `path` names the recorder's socket, and `id` gets the System V id of the memory. On failure it returns NULL, and
// errno says why.
Channel *connect_to_recorder(const char *path, int *id);

// Keeps which buffers and images lie where in an allocation, and so which of its bytes shaders may write.
#pragma once
#include "state.h"

void bind_tenant(Tenant *tenant, Memory *memory, Range bytes);
// Call this before the tenant, or its memory, is destroyed. It need not be bound.
void unbind_tenant(Tenant *tenant);
// For memory behind a sparse resource, which has no place of its own.
void open_to_shaders(Memory *memory, Range bytes);
// For bytes of a buffer that the driver lays out as it pleases.
void make_opaque(Memory *memory, Range bytes);

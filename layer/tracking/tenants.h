// Keeps which buffers and images lie where in an allocation, and so which of its bytes shaders may write.
#pragma once
#include "state.h"

void bind_tenant(Tenant *tenant, Memory *memory, Range bytes);
// Call this before the tenant, or its memory, is destroyed. It need not be bound.
void unbind_tenant(Tenant *tenant);
// Notes that shaders may write these bytes. It serves sparse resources, which have no place of their own.
void open_to_shaders(Memory *memory, Range bytes);
// Notes that the driver lays these bytes out as it pleases, so that they are not compared at replay.
void make_opaque(Memory *memory, Range bytes);

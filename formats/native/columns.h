// Arrays of structs, such as vertices, stored column by column as differences between rows. Fields that stay the
// same or count up become runs, which zstd takes several times faster than the rows. docs/format.md has the layout.
#pragma once
#include "basics.h"

#define MOST_COLUMNS 32

// The number of 32-bit columns that the bytes seem to have, or 0 if they would not gain.
size_t guess_columns(const uint8_t *bytes, size_t size);
void rows_to_columns(uint8_t *out_bytes, const uint8_t *row_bytes, size_t size, size_t columns);
void columns_to_rows(uint8_t *out, const uint8_t *stored, size_t size, size_t columns);

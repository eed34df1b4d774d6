// The address space that the layer hands out. The window and the tokens are part of the trace format.
#pragma once
#include "ranges.h"
#include "settings.h"
#include "zeros.h"

// ThreadSanitizer leaves programs only the lowest addresses, so its build moves the window.
#ifndef WINDOW_START
#define WINDOW_START 0x200000000000ull
#define WINDOW_SIZE 0x080000000000ull
#endif

// Memory without a token lies in a second window, where it cannot take a range that a replay will ask for.
typedef enum { WINDOW_REPLAYABLE, WINDOW_ORDINARY } Window;

// A token is 0xbd, four bits of version, four of kind, and a page number or, for a buffer, a serial number.
typedef enum { TOKEN_MEMORY = 0xbd11, TOKEN_BUFFER = 0xbd12, TOKEN_IMPORT = 0xbd13 } TokenKind;

static inline uint64_t make_token(TokenKind kind, uint64_t number) { return (uint64_t)kind << 48 | number; }
static inline uint64_t token_kind(uint64_t token) { return token >> 48; }
static inline uint64_t token_address(uint64_t token) { return (token & ((1ull << 48) - 1)) * PAGE; }

// The two claims map fresh pages, and return an empty range when they cannot. For want of memory, errno is ENOMEM.
Range arena_claim_anywhere(Window window, uint64_t size);
Range arena_claim_at(uint64_t address, uint64_t size);
void arena_release(Range range, bool make_inaccessible);
// Whether the layer mapped these bytes. Capture and replay reach it as the entry point STARTS_AS_ZEROS_NAME.
bool arena_contains(const void *bytes, uint64_t size);

// Pages outside the window, where the application's own memory was when it imported it. Claims may overlap.
Range imports_claim(uint64_t address, uint64_t size);
void imports_release(Range range);
bool imports_contain(Range range);

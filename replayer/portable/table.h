// The table from recorded addresses to those of this replay, for the executor and for shaders (see lookup.py).
//
// On the device it is a root of 2^18 entries, chosen by bits 12 to 29 of the address. Bits 30 to 61 are its key.
// An entry is eight words, and is one of:
//
//   a leaf   the address that the start of the page would have, the key, and the start and length of the valid bytes;
//            then, for the sanitizer, the low word of the buffer's recorded address, and its size
//   a node   the address of more entries, a multiplier, and two shifts: ((key * multiplier >> row shift) << 12 | offset
//            in the page) >> cell shift chooses a leaf among them
//
// A node serves a page that holds several buffers, and pages that share a root entry. So a lookup takes two loads at
// most.
#pragma once
#include "portable.h"

// Where the table and what goes with it lie on the device. Keep it in step with lookup.py.
typedef struct {
    uint64_t root, report, spare, zeros, jobs, group_handles;
} TableAddresses;

// What a shader leaves when an address is in no buffer. Keep it in step with lookup.py.
typedef struct {
    uint64_t address;
    uint32_t report;  // 0 for none, 1 for a read, 2 for a write, 3 for an acceleration structure
    uint32_t call;    // 0 if it is not known
} BadAccess;

// A structure's address lies inside its recorded buffer, and takes precedence there.
typedef enum { OF_BUFFER, OF_STRUCTURE } AddressKind;

void add_addresses(Portable *portable, Range recorded, uint64_t real_start, uint64_t owner, AddressKind kind);
void remove_addresses(Portable *portable, Range recorded, uint64_t owner);
// Call this when the owner of a recorded address has become doomed.
void refresh_addresses(Portable *portable, uint64_t recorded, uint64_t owner);
// The address in this replay for a recorded one, or 0 if that is in nothing that is alive.
uint64_t translate_address(Portable *portable, uint64_t recorded);

// Puts the table on the device, if it is not there yet, and fills in `root`, `report`, `spare` and `zeros`. False if
// there is no room.
bool open_device_table(Portable *portable, TableAddresses *addresses);
// Brings the device's copy of the table up to date. Call this before work is released. False if there is no room.
bool update_device_table(Portable *portable);
// Call this before memory with addresses is freed, so that not even a faulty shader still reaches it.
void let_table_users_finish(Portable *portable);
// Whether a shader has reported an access in no buffer since the last call.
bool take_bad_access(Portable *portable, BadAccess *found);
// Whether a shader has filled in one of the sanitizer's slots since the sign was last taken.
bool has_sign_of_samples(const Portable *portable);
bool take_sign_of_samples(Portable *portable);
void release_device_table(Portable *portable);
void release_table(Portable *portable);

// The generated description of every struct and command.
#pragma once
#include "api_tables.h"
#include "basics.h"

typedef enum {
    KIND_UINT,
    KIND_INT,
    KIND_FLOAT,
    KIND_HANDLE,
    KIND_STRUCT,
    KIND_CHAIN,
    KIND_STRING,
    KIND_TEXT,
    KIND_BYTES,
    KIND_RAW,
    KIND_HOST_POINTER,
    KIND_SCRATCH,
    KIND_OMITTED,
} Kind;

typedef enum { SHAPE_VALUE, SHAPE_FIXED, SHAPE_POINTER, SHAPE_ARRAY, SHAPE_POINTERS, SHAPE_ARRAYS } Shape;

enum {
    FIELD_OUTPUT = 1,
    FIELD_REQUIRED = 2,
    FIELD_MAY_BE_JUNK = 4,
    FIELD_DESTROYED = 8,
    FIELD_ADDRESS = 16,
    FIELD_ENUMERATION = 32,
};

#define WHOLE_FIELD SIZE_MAX
#define NO_STRUCTURE_TYPE VkStructureType_MAX_ENUM

typedef struct {
    const char *name;
    size_t (*length)(const void *owner, size_t row);
    uint32_t offset;
    uint32_t size;    // of one element
    uint32_t target;  // a struct's index, or a handle's VkObjectType
    uint16_t capacity;
    uint8_t kind, shape, flags;
} Field;

typedef struct {
    const char *name;
    const Field *fields;
    uint32_t field_count, size;
    VkStructureType structure_type;
    bool is_features;
    const char *aliases;  // each between spaces
} Type;

enum {
    COMMAND_ON_DEVICE = 1,
    COMMAND_RECORDED_ON_ENTRY = 2,
    COMMAND_REPLAYED = 4,
    COMMAND_RETURNS_VALUE = 8,
    COMMAND_RETURNS_RESULT = 16,
    COMMAND_HAS_OUTPUT = 32,
    COMMAND_MAKES_OBJECTS = 64,
    COMMAND_DESTROYS = 128,
};

typedef struct {
    Type arguments;  // has the command's name
    int64_t (*invoke)(PFN_vkVoidFunction function, const void *arguments);
    uint16_t canonical, flags;
} Command;

extern const Type STRUCTS[];
extern const Command COMMANDS[];

// The place of a struct in STRUCTS, or -1 for one that is not in the registry.
int struct_index(VkStructureType type);

static inline bool is_union(const Type *type) { return type->field_count > 1 && !type->fields[1].offset; }

static inline uint64_t load_scalar(const void *at, size_t size) {
    uint64_t value = 0;
    memcpy(&value, at, size);
    return value;
}

static inline void store_scalar(void *at, size_t size, uint64_t value) {
    if (size == 4)
        memcpy(at, &value, 4);
    else if (size == 8)
        memcpy(at, &value, 8);
    else
        memcpy(at, &value, size);
}

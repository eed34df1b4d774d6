// Programs that manage the pages of device memory themselves: they import their own, or change their protection.
#include "support.h"

#include <sys/mman.h>

#define HOST_ALLOCATION VK_EXTERNAL_MEMORY_HANDLE_TYPE_HOST_ALLOCATION_BIT_EXT

static Buffer import_from_heap(VkDeviceSize size) {
    Buffer made = {.data = aligned_alloc(PAGE, size)};
    REQUIRE(made.data);
    memset(made.data, 0, size);
    CHECK(vkCreateBuffer(
        gpu.device,
        &(VkBufferCreateInfo){
            VK_STRUCTURE_TYPE_BUFFER_CREATE_INFO,
            .pNext = &(VkExternalMemoryBufferCreateInfo){VK_STRUCTURE_TYPE_EXTERNAL_MEMORY_BUFFER_CREATE_INFO,
                                                         .handleTypes = HOST_ALLOCATION},
            .size = size, .usage = COMMON_USAGE | VK_BUFFER_USAGE_SHADER_DEVICE_ADDRESS_BIT},
        NULL, &made.buffer));
    VkMemoryRequirements needs;
    vkGetBufferMemoryRequirements(gpu.device, made.buffer, &needs);
    VkMemoryHostPointerPropertiesEXT pointer = {VK_STRUCTURE_TYPE_MEMORY_HOST_POINTER_PROPERTIES_EXT};
    CHECK(DEVICE_FUNCTION(vkGetMemoryHostPointerPropertiesEXT)(gpu.device, HOST_ALLOCATION, made.data, &pointer));
    uint32_t types = needs.memoryTypeBits & pointer.memoryTypeBits;
    REQUIRE(types);

    VkImportMemoryHostPointerInfoEXT import = {VK_STRUCTURE_TYPE_IMPORT_MEMORY_HOST_POINTER_INFO_EXT,
                                               .handleType = HOST_ALLOCATION, .pHostPointer = made.data};
    CHECK(vkAllocateMemory(
        gpu.device,
        &(VkMemoryAllocateInfo){VK_STRUCTURE_TYPE_MEMORY_ALLOCATE_INFO,
                                .pNext = &(VkMemoryAllocateFlagsInfo){VK_STRUCTURE_TYPE_MEMORY_ALLOCATE_FLAGS_INFO,
                                                                      .pNext = &import,
                                                                      .flags = VK_MEMORY_ALLOCATE_DEVICE_ADDRESS_BIT},
                                .allocationSize = size, .memoryTypeIndex = __builtin_ctz(types)},
        NULL, &made.memory));
    made.address = bind_buffer(made.buffer, made.memory, 0);
    return made;
}

static void destroy_import(Buffer import) {
    destroy_buffer(import);
    free(import.data);
}

// The host writes the first page and the device the second.
static void walk_in_import(long rounds, bool checks_result) {
    Buffer import = import_from_heap(2 * PAGE);
    for (uint32_t round = 1; round <= rounds; round++) {
        *(Node *)import.data = (Node){0, round};
        Commands commands = begin();
        record_shader(commands, CHASE, (Arguments){import.address, import.address + PAGE});
        submit_and_wait(commands);
        if (checks_result)
            expect(*(Result *)at(import, PAGE), (Result){round, 1});
    }
    destroy_import(import);
}

static void heap_import(long rounds) { walk_in_import(rounds, true); }

// For a driver on which nothing executes.
static void unchecked_heap_import(long rounds) { walk_in_import(rounds, false); }

// A CPU driver's device shares the protection, so it is kept away from a page that cannot be read.
static void protect_written_page(Buffer buffer, int protection) {
    // A driver's mapping need not begin on a page.
    VkDeviceSize offset = -(uintptr_t)buffer.data % PAGE;
    for (uint32_t round = 1; round <= 2; round++) {
        write_node(buffer, offset, (Node){0, round});
        REQUIRE(mprotect(at(buffer, offset), PAGE, protection) == 0);
        walk_new_list(2, 0);
        if (protection & PROT_READ)
            expect(walk(buffer.address + offset, 0), (Result){round, 1});
        REQUIRE(mprotect(at(buffer, offset), PAGE, PROT_READ | PROT_WRITE) == 0);
        expect(walk(buffer.address + offset, 0), (Result){round, 1});
    }
}

static void protect_in_mapping(int protection) {
    Buffer buffer = create_buffer(3 * PAGE);
    protect_written_page(buffer, protection);
    destroy_buffer(buffer);
}

static void protect_in_import(int protection) {
    Buffer import = import_from_heap(3 * PAGE);
    protect_written_page(import, protection);
    destroy_import(import);
}

static void inaccessible_page(UNUSED long size) { protect_in_mapping(PROT_NONE); }

static void read_only_page(UNUSED long size) { protect_in_mapping(PROT_READ); }

static void inaccessible_import(UNUSED long size) { protect_in_import(PROT_NONE); }

static void read_only_import(UNUSED long size) { protect_in_import(PROT_READ); }

static const Extras IMPORTS = {.device_extensions = {"VK_EXT_external_memory_host"}};

const Case PAGE_CASES[] = {
    {"heap_import", heap_import, DEVICE_AND_RESULT, 3, &IMPORTS},
    {"unchecked_heap_import", unchecked_heap_import, DEVICE_AND_RESULT, 3, &IMPORTS},
    {"inaccessible_page", inaccessible_page, DEVICE_AND_RESULT},
    {"read_only_page", read_only_page, DEVICE_AND_RESULT},
    {"inaccessible_import", inaccessible_import, DEVICE_AND_RESULT, 0, &IMPORTS},
    {"read_only_import", read_only_import, DEVICE_AND_RESULT, 0, &IMPORTS},
    {0},
};

// Two allocations on the same storage. What is written through one has to be there for the other.
#include <stddef.h>
#include <sys/mman.h>
#include <unistd.h>

#include "cases.h"

// The shared span begins with the words that the kernels work on, and has a list further on.
enum { SPAN = 65536, LIST_OFFSET = 8192, NODES = 6, ROUNDS = 4 };
#define SHARED_USAGE (STORAGE_USAGE | COPY_USAGE)
#define HOST_POINTER VK_EXTERNAL_MEMORY_HANDLE_TYPE_HOST_ALLOCATION_BIT_EXT
#define OPAQUE_FD VK_EXTERNAL_MEMORY_HANDLE_TYPE_OPAQUE_FD_BIT

// Its `expected` is that of the storage, and its result has a copy of the words.
static Kernel model;

static void start_model(Buffer buffer) {
    model = create_kernel(accumulate_shader);
    memset(buffer.words, 0, SPAN);
}

static void accumulate_in(VkCommandBuffer commands, Buffer buffer, uint32_t value) {
    VkDescriptorSetLayoutBinding binding = {0, VK_DESCRIPTOR_TYPE_STORAGE_BUFFER, 1, VK_SHADER_STAGE_COMPUTE_BIT};
    model.set = allocate_set(model.set_layout, &binding, 1);
    write_storage_buffer(model.set, 0, buffer);
    accumulate(commands, &model, value);
    barrier(commands);
}

static void copy_out(VkCommandBuffer commands, Buffer buffer) {
    vkCmdCopyBuffer(commands, buffer.handle, model.result.handle, 1, &(VkBufferCopy){0, 0, BYTES});
}

// The host writes each node through one of the pair, and the shader reaches it through the other.
static void link_nodes(const Buffer pair[2], Node *nodes[NODES]) {
    for (uint32_t i = 0; i < NODES; i++) {
        VkDeviceAddress next = pair[i % 2].address + LIST_OFFSET + (i + 1) * sizeof(Node);
        nodes[i] = (Node *)(pair[i % 2].words + LIST_OFFSET / 4) + i;
        *nodes[i] = (Node){i + 1 < NODES ? next : 0, 10 + i};
    }
}

static void use_pair(Buffer first, Buffer second) {
    const Buffer pair[] = {first, second};
    const bool has_addresses = first.address;
    Kernel walker;
    Node *nodes[NODES];
    if (has_addresses) {
        walker = create_walker();
        link_nodes(pair, nodes);
    }
    for (uint32_t round = 0; round < ROUNDS; round++) {
        Buffer one = pair[round % 2];
        Buffer other = pair[1 - round % 2];
        model.expected[round] += 5000;
        other.words[round] += 5000;
        // Within a command buffer.
        VkCommandBuffer commands = begin_commands();
        accumulate_in(commands, one, 100 + round);
        accumulate_in(commands, other, 200 + round);
        copy_out(commands, one);
        run_commands(commands);
        expect_kernel(&model);
        // From one submit to the next, with no look by the host between them.
        commands = begin_commands();
        accumulate_in(commands, one, 300 + round);
        end_commands(commands);
        submit(commands);
        commands = begin_commands();
        copy_out(commands, other);
        if (has_addresses) {
            // The head's value goes in through the first, and is read through the second.
            vkCmdFillBuffer(commands, first.handle, LIST_OFFSET + offsetof(Node, value), 4, 400 + round);
            barrier(commands);
            walk(commands, &walker, second.address + LIST_OFFSET);
        }
        run_commands(commands);
        expect_kernel(&model);
        expect_words(one.words, model.expected, WORDS);
        expect_words(other.words, model.expected, WORDS);
        if (!has_addresses)
            continue;
        expect_word(nodes[0]->value, 400 + round);
        expect_walk(&walker, nodes, NODES);
    }
}

static void destroy(Buffer buffer) {
    release(buffer.handle);
    release(buffer.memory);
}

static VkBuffer external_buffer(VkExternalMemoryHandleTypeFlagBits type, VkBufferUsageFlags usage) {
    VkExternalMemoryBufferCreateInfo external = {TYPE(EXTERNAL_MEMORY_BUFFER_CREATE_INFO), NULL, type};
    return unbound_buffer(SPAN, usage, &external);
}

static Buffer bind_at(VkBuffer buffer, VkDeviceMemory memory, char *mapping, VkDeviceSize offset) {
    if (offset % buffer_requirements(buffer).alignment)
        skip("a mapping as aligned as a buffer");
    CHECK(vkBindBufferMemory(device, buffer, memory, offset));
    return (Buffer){buffer, memory, (uint32_t *)(mapping + offset), address_of(buffer)};
}

// The buffer is at `offset` in the import.
static Buffer import_pointer(void *pointer, VkDeviceSize size, VkDeviceSize offset) {
    VkMemoryHostPointerPropertiesEXT properties = {TYPE(MEMORY_HOST_POINTER_PROPERTIES_EXT)};
    CHECK(DEVICE_FN(vkGetMemoryHostPointerPropertiesEXT)(device, HOST_POINTER, pointer, &properties));
    VkBuffer buffer = external_buffer(HOST_POINTER, SHARED_USAGE | ADDRESS_USAGE);
    VkImportMemoryHostPointerInfoEXT import = {TYPE(IMPORT_MEMORY_HOST_POINTER_INFO_EXT), NULL, HOST_POINTER, pointer};
    VkMemoryAllocateFlagsInfo flags = {TYPE(MEMORY_ALLOCATE_FLAGS_INFO), &import,
                                       VK_MEMORY_ALLOCATE_DEVICE_ADDRESS_BIT};
    VkMemoryAllocateInfo info = {
        TYPE(MEMORY_ALLOCATE_INFO), &flags, size,
        host_memory_type(properties.memoryTypeBits & buffer_requirements(buffer).memoryTypeBits)};
    VkDeviceMemory memory;
    VkResult result = vkAllocateMemory(device, &info, allocator, &memory);
    if (result == VK_ERROR_INVALID_EXTERNAL_HANDLE)
        skip("an import of this kind of host memory");
    CHECK(result);
    own("vkFreeMemory", memory);
    return bind_at(buffer, memory, map(memory), offset);
}

// Returns the size of a page.
static size_t open_importing_device(void) {
    open_addressing_device("VK_EXT_external_memory_host");
    VkPhysicalDeviceExternalMemoryHostPropertiesEXT host = {TYPE(PHYSICAL_DEVICE_EXTERNAL_MEMORY_HOST_PROPERTIES_EXT)};
    VkPhysicalDeviceProperties2 properties = {TYPE(PHYSICAL_DEVICE_PROPERTIES_2), &host};
    vkGetPhysicalDeviceProperties2(physical_device, &properties);
    size_t page = sysconf(_SC_PAGESIZE);
    if (host.minImportedHostPointerAlignment > page)
        skip("imports that are aligned only to a page");
    return page;
}

static char *map_pages(size_t size) {
    void *pages = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    REQUIRE(pages != MAP_FAILED);
    return pages;
}

CASE(shared_host_pointer) {
    open_importing_device();
    char *pages = map_pages(SPAN);
    Buffer first = import_pointer(pages, SPAN, 0);
    Buffer second = import_pointer(pages, SPAN, 0);
    start_model(first);
    use_pair(first, second);
}

CASE(shared_host_subrange) {
    open_importing_device();
    char *pages = map_pages(3 * SPAN);
    Buffer whole = import_pointer(pages, 3 * SPAN, SPAN);
    Buffer middle = import_pointer(pages + SPAN, SPAN, 0);
    start_model(whole);
    use_pair(whole, middle);
    destroy(whole);
    REQUIRE(!munmap(pages, SPAN));
    REQUIRE(!munmap(pages + 2 * SPAN, SPAN));
    use_pair(middle, middle);
}

CASE(shared_mapping) {
    size_t page = open_importing_device();
    VkBuffer buffer = unbound_buffer(SPAN, SHARED_USAGE | ADDRESS_USAGE, NULL);
    VkMemoryRequirements requirements = buffer_requirements(buffer);
    // A mapping need not begin on a page.
    requirements.size += page;
    VkDeviceMemory memory = allocate_addressable(requirements, NULL);
    char *mapping = map(memory);
    Buffer ordinary = bind_at(buffer, memory, mapping, -(uintptr_t)mapping % page);
    Buffer imported = import_pointer(ordinary.words, SPAN, 0);
    start_model(ordinary);
    use_pair(ordinary, imported);
}

static Buffer fd_buffer(const void *chain) {
    VkBuffer buffer = external_buffer(OPAQUE_FD, SHARED_USAGE);
    return bind_buffer(buffer, allocate(buffer_requirements(buffer), chain));
}

static Buffer open_exporter(void) {
    open_device((Needs){.extensions = {"VK_KHR_external_memory_fd"}});
    VkPhysicalDeviceExternalBufferInfo info = {TYPE(PHYSICAL_DEVICE_EXTERNAL_BUFFER_INFO), .usage = SHARED_USAGE,
                                               .handleType = OPAQUE_FD};
    VkExternalBufferProperties properties = {TYPE(EXTERNAL_BUFFER_PROPERTIES)};
    vkGetPhysicalDeviceExternalBufferProperties(physical_device, &info, &properties);
    if (properties.externalMemoryProperties.externalMemoryFeatures !=
        (VK_EXTERNAL_MEMORY_FEATURE_EXPORTABLE_BIT | VK_EXTERNAL_MEMORY_FEATURE_IMPORTABLE_BIT))
        skip("export and import of memory that is not dedicated");
    Buffer exporter = fd_buffer(&(VkExportMemoryAllocateInfo){TYPE(EXPORT_MEMORY_ALLOCATE_INFO), NULL, OPAQUE_FD});
    start_model(exporter);
    return exporter;
}

static int export_fd(Buffer buffer) {
    VkMemoryGetFdInfoKHR info = {TYPE(MEMORY_GET_FD_INFO_KHR), NULL, buffer.memory, OPAQUE_FD};
    int fd;
    VkResult result = DEVICE_FN(vkGetMemoryFdKHR)(device, &info, &fd);
    if (result != VK_SUCCESS && nothing_executes())
        skip("a kernel driver that can export memory");
    CHECK(result);
    return fd;
}

static Buffer import_fd(int fd) {
    return fd_buffer(&(VkImportMemoryFdInfoKHR){TYPE(IMPORT_MEMORY_FD_INFO_KHR), NULL, OPAQUE_FD, fd});
}

CASE(shared_fd) {
    Buffer exporter = open_exporter();
    use_pair(exporter, import_fd(export_fd(exporter)));
}

// For a while the file descriptors alone keep the contents.
CASE(shared_fd_exporter_freed) {
    Buffer exporter = open_exporter();
    use_pair(exporter, exporter);
    int first_fd = export_fd(exporter);
    int second_fd = export_fd(exporter);
    destroy(exporter);
    Buffer first = import_fd(first_fd);
    use_pair(first, import_fd(second_fd));
}

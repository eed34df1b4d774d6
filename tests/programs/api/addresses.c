// Every way to a device address. Each case ends with a shader that follows pointers.
#include <unistd.h>

#include "support.h"

static const VkPhysicalDeviceVulkan12Features core_address = {TYPE(PHYSICAL_DEVICE_VULKAN_1_2_FEATURES),
                                                              .bufferDeviceAddress = VK_TRUE};
static const VkPhysicalDeviceBufferDeviceAddressFeatures standalone_address = {
    TYPE(PHYSICAL_DEVICE_BUFFER_DEVICE_ADDRESS_FEATURES), .bufferDeviceAddress = VK_TRUE};

static void open_address_device(const char *extension) {
    open_device((Needs){.extensions = {extension}, &core_address});
}

static Buffer with_address(Buffer buffer) {
    buffer.address = address_of(buffer.handle);
    return buffer;
}

static Buffer make_addressable(VkBuffer buffer, const void *memory_chain) {
    return with_address(bind_buffer(buffer, allocate_addressable(buffer_requirements(buffer), memory_chain)));
}

static Buffer bind_at(VkBuffer buffer, VkDeviceMemory memory, char *host, VkDeviceSize offset) {
    CHECK(vkBindBufferMemory(device, buffer, memory, offset));
    return with_address((Buffer){buffer, memory, (uint32_t *)(host + offset)});
}

static void follow_on_device(Needs needs) {
    open_device(needs);
    Buffer buffers[3];
    for (uint32_t i = 0; i < COUNT(buffers); i++)
        buffers[i] = create_buffer(BYTES, ADDRESS_USAGE);
    follow_pointers(buffers, COUNT(buffers));
}

CASE(address_vulkan12) { follow_on_device((Needs){VK_API_VERSION_1_2, .features = &core_address}); }
CASE(address_vulkan14) { follow_on_device((Needs){VK_API_VERSION_1_4, .features = &core_address}); }
CASE(address_standalone_12) { follow_on_device((Needs){VK_API_VERSION_1_2, .features = &standalone_address}); }
CASE(address_standalone_13) { follow_on_device((Needs){VK_API_VERSION_1_3, .features = &standalone_address}); }

CASE(address_features2) {
    VkPhysicalDeviceVulkan11Features between = {TYPE(PHYSICAL_DEVICE_VULKAN_1_1_FEATURES), (void *)&core_address};
    VkPhysicalDeviceFeatures2 features = {TYPE(PHYSICAL_DEVICE_FEATURES_2), &between};
    follow_on_device((Needs){.features = &features});
}

CASE(address_vulkan11_khr) {
    open_device((Needs){VK_API_VERSION_1_1, .extensions = {"VK_KHR_buffer_device_address"}, &standalone_address});
    Buffer buffers[2];
    for (uint32_t i = 0; i < COUNT(buffers); i++) {
        VkBuffer handle = unbound_buffer(BYTES, ADDRESS_USAGE, NULL);
        buffers[i] = bind_buffer(handle, allocate_addressable(buffer_requirements(handle), NULL));
        VkBufferDeviceAddressInfo info = {TYPE(BUFFER_DEVICE_ADDRESS_INFO), .buffer = handle};
        buffers[i].address = DEVICE_FN(vkGetBufferDeviceAddressKHR)(device, &info);
    }
    follow_pointers(buffers, COUNT(buffers));
}

CASE(address_usage2) {
    VkPhysicalDeviceMaintenance5Features features = {TYPE(PHYSICAL_DEVICE_MAINTENANCE_5_FEATURES),
                                                     (void *)&core_address, VK_TRUE};
    open_device((Needs){VK_API_VERSION_1_3, .extensions = {"VK_KHR_maintenance5"}, &features});
    VkBufferUsageFlags2CreateInfo usage = {TYPE(BUFFER_USAGE_FLAGS_2_CREATE_INFO), .usage = ADDRESS_USAGE};
    Buffer buffers[2];
    for (uint32_t i = 0; i < 2; i++)
        buffers[i] = make_addressable(unbound_buffer(BYTES, 0, &usage), NULL);
    follow_pointers(buffers, 2);

    // The old field is ignored, so this buffer has no address and may sit in plain memory.
    usage.usage = COPY_USAGE;
    VkBuffer handle = unbound_buffer(BYTES, ADDRESS_USAGE, &usage);
    Buffer plain = bind_buffer(handle, allocate(buffer_requirements(handle), NULL));
    VkCommandBuffer commands = begin_commands();
    vkCmdCopyBuffer(commands, counting_buffer(40, COPY_USAGE).handle, handle, 1, &(VkBufferCopy){.size = BYTES});
    run_commands(commands);
    expect_counting(plain.words, 40);
}

CASE(address_bind_memory2) {
    open_address_device(NULL);
    Buffer buffers[3];
    VkBindBufferMemoryInfo binds[3];
    for (uint32_t i = 0; i < 3; i++) {
        VkBuffer handle = unbound_buffer(BYTES, ADDRESS_USAGE, NULL);
        VkBufferMemoryRequirementsInfo2 info = {TYPE(BUFFER_MEMORY_REQUIREMENTS_INFO_2), .buffer = handle};
        VkMemoryRequirements2 needed = {TYPE(MEMORY_REQUIREMENTS_2)};
        vkGetBufferMemoryRequirements2(device, &info, &needed);
        VkDeviceSize offset = i * needed.memoryRequirements.alignment;
        needed.memoryRequirements.size += offset;
        VkDeviceMemory memory = allocate_addressable(needed.memoryRequirements, NULL);
        buffers[i] = (Buffer){handle, memory, (uint32_t *)((char *)map(memory) + offset)};
        binds[i] = (VkBindBufferMemoryInfo){TYPE(BIND_BUFFER_MEMORY_INFO), NULL, handle, memory, offset};
    }
    CHECK(vkBindBufferMemory2(device, 3, binds));
    for (uint32_t i = 0; i < 3; i++)
        buffers[i] = with_address(buffers[i]);
    follow_pointers(buffers, 3);
}

CASE(address_memory_before_buffer) {
    VkPhysicalDeviceVulkan13Features features = {TYPE(PHYSICAL_DEVICE_VULKAN_1_3_FEATURES), (void *)&core_address,
                                                 .maintenance4 = VK_TRUE};
    open_device((Needs){VK_API_VERSION_1_3, .features = &features});
    VkBufferCreateInfo info = {TYPE(BUFFER_CREATE_INFO), .size = BYTES, .usage = ADDRESS_USAGE};
    VkDeviceBufferMemoryRequirements query = {TYPE(DEVICE_BUFFER_MEMORY_REQUIREMENTS), .pCreateInfo = &info};
    VkMemoryRequirements2 needed = {TYPE(MEMORY_REQUIREMENTS_2)};
    vkGetDeviceBufferMemoryRequirements(device, &query, &needed);
    VkDeviceMemory memory = allocate_addressable(needed.memoryRequirements, NULL);
    VkBuffer handle = OWN(Buffer, create_object("vkCreateBuffer", &info));
    VkMemoryRequirements promised = needed.memoryRequirements;
    VkMemoryRequirements actual = buffer_requirements(handle);
    REQUIRE(actual.size == promised.size && actual.alignment == promised.alignment &&
            actual.memoryTypeBits == promised.memoryTypeBits);
    Buffer buffer = with_address(bind_buffer(handle, memory));
    follow_pointers(&buffer, 1);
}

CASE(address_dedicated_buffer) {
    open_address_device(NULL);
    Buffer buffers[2];
    for (uint32_t i = 0; i < 2; i++) {
        // A size that is no multiple of a page: a dedicated allocation may not be rounded up.
        VkMemoryDedicatedAllocateInfo dedicated = {TYPE(MEMORY_DEDICATED_ALLOCATE_INFO),
                                                   .buffer = unbound_buffer(5008, ADDRESS_USAGE, NULL)};
        buffers[i] = make_addressable(dedicated.buffer, &dedicated);
    }
    follow_pointers(buffers, 2);
}

// Sends words through the image, and then follows pointers in the buffer that they came back to.
static void round_trip(VkImage image, Buffer source, Buffer target) {
    VkCommandBuffer commands = begin_commands();
    change_layout(commands, image, VK_IMAGE_LAYOUT_UNDEFINED, VK_IMAGE_LAYOUT_GENERAL);
    copy_to_image(commands, source, image);
    copy_from_image(commands, image, target);
    run_commands(commands);
    expect_words(target.words, source.words, WORDS);
    follow_pointers(&target, 1);
}

CASE(address_dedicated_image) {
    open_address_device(NULL);
    VkImageCreateInfo info = image_info(0);
    VkImage image = OWN(Image, create_object("vkCreateImage", &info));
    VkMemoryDedicatedAllocateInfo dedicated = {TYPE(MEMORY_DEDICATED_ALLOCATE_INFO), .image = image};
    VkBindImageMemoryInfo bind = {TYPE(BIND_IMAGE_MEMORY_INFO), NULL, image,
                                  allocate_addressable(image_requirements(image), &dedicated)};
    CHECK(vkBindImageMemory2(device, 1, &bind));
    Buffer source = counting_buffer(70, COPY_USAGE);
    round_trip(image, source, create_buffer(BYTES, COPY_USAGE | ADDRESS_USAGE));
}

// Slots this far apart meet any alignment and any buffer-image granularity.
enum { SLOT = 1 << 17 };

static VkDeviceMemory allocate_slots(uint32_t count, uint32_t allowed_types) {
    return allocate_addressable((VkMemoryRequirements){count * SLOT, .memoryTypeBits = allowed_types}, NULL);
}

CASE(address_memory_with_plain_resources) {
    open_address_device(NULL);
    VkImageCreateInfo info = image_info(0);
    VkImage image = OWN(Image, create_object("vkCreateImage", &info));
    VkBuffer plain = unbound_buffer(BYTES, COPY_USAGE, NULL);
    VkBuffer addressed = unbound_buffer(BYTES, COPY_USAGE | ADDRESS_USAGE, NULL);
    VkDeviceMemory memory =
        allocate_slots(3, image_requirements(image).memoryTypeBits & buffer_requirements(plain).memoryTypeBits &
                              buffer_requirements(addressed).memoryTypeBits);
    Buffer source = bind_buffer(plain, memory);
    for (uint32_t i = 0; i < WORDS; i++)
        source.words[i] = 90 + i;
    CHECK(vkBindImageMemory(device, image, memory, SLOT));
    round_trip(image, source, bind_at(addressed, memory, (char *)source.words, 2 * SLOT));
}

CASE(address_memory_with_preinitialized_image) {
    open_address_device(NULL);
    VkImageCreateInfo info = image_info(0);
    info.tiling = VK_IMAGE_TILING_LINEAR;
    info.initialLayout = VK_IMAGE_LAYOUT_PREINITIALIZED;
    VkImage image = OWN(Image, create_object("vkCreateImage", &info));
    VkBuffer handle = unbound_buffer(BYTES, COPY_USAGE | ADDRESS_USAGE, NULL);
    VkDeviceMemory memory =
        allocate_slots(2, image_requirements(image).memoryTypeBits & buffer_requirements(handle).memoryTypeBits);
    Buffer target = with_address(bind_buffer(handle, memory));
    CHECK(vkBindImageMemory(device, image, memory, SLOT));
    VkSubresourceLayout layout;
    vkGetImageSubresourceLayout(device, image, &(VkImageSubresource){VK_IMAGE_ASPECT_COLOR_BIT}, &layout);
    uint32_t *texels = target.words + (SLOT + layout.offset) / 4;
    for (uint32_t i = 0; i < WORDS; i++)
        texels[i / SIDE * layout.rowPitch / 4 + i % SIDE] = 30 + i;

    VkCommandBuffer commands = begin_commands();
    change_layout(commands, image, VK_IMAGE_LAYOUT_PREINITIALIZED, VK_IMAGE_LAYOUT_GENERAL);
    copy_from_image(commands, image, target);
    run_commands(commands);
    expect_counting(target.words, 30);
    follow_pointers(&target, 1);
}

CASE(address_suballocated) {
    open_address_device(NULL);
    Buffer buffers[5];
    for (uint32_t i = 0; i < 5; i++)
        buffers[i].handle = unbound_buffer(BYTES, ADDRESS_USAGE, NULL);
    VkMemoryRequirements needed = buffer_requirements(buffers[0].handle);
    VkDeviceSize step = (needed.size + needed.alignment - 1) / needed.alignment * needed.alignment;
    VkDeviceMemory memory = allocate_slots(1, needed.memoryTypeBits);
    char *host = map(memory);
    for (uint32_t i = 0; i < 5; i++)
        buffers[i] = bind_at(buffers[i].handle, memory, host, (5 - i) * step);
    follow_pointers(buffers, 5);

    // A new buffer takes the place of a destroyed one.
    release(buffers[2].handle);
    buffers[2] = bind_at(unbound_buffer(BYTES, ADDRESS_USAGE, NULL), memory, host, 3 * step);
    follow_pointers(buffers, 5);
}

CASE(address_aliased) {
    open_address_device(NULL);
    VkBuffer handle = unbound_buffer(2 * SLOT, ADDRESS_USAGE, NULL);
    VkDeviceMemory memory = allocate_slots(3, buffer_requirements(handle).memoryTypeBits);
    char *host = map(memory);
    Buffer whole = bind_at(handle, memory, host, 0);
    Buffer views[3] = {{.words = whole.words + SLOT / 4, .address = whole.address + SLOT}};
    for (uint32_t i = 1; i < 3; i++)
        views[i] = bind_at(unbound_buffer(i * BYTES, ADDRESS_USAGE, NULL), memory, host, SLOT);
    follow_pointers(views, 3);
}

#define HOST_HANDLE VK_EXTERNAL_MEMORY_HANDLE_TYPE_HOST_ALLOCATION_BIT_EXT

// Opens a device that imports host memory, and returns the alignment of an import.
static size_t open_import_device(void) {
    open_address_device("VK_EXT_external_memory_host");
    VkPhysicalDeviceExternalMemoryHostPropertiesEXT host = {TYPE(PHYSICAL_DEVICE_EXTERNAL_MEMORY_HOST_PROPERTIES_EXT)};
    VkPhysicalDeviceProperties2 properties = {TYPE(PHYSICAL_DEVICE_PROPERTIES_2), &host};
    vkGetPhysicalDeviceProperties2(physical_device, &properties);
    return host.minImportedHostPointerAlignment;
}

// The memory is never mapped: the buffer's words are the application's own pointer.
static Buffer import_host(char *host, size_t size, size_t buffer_offset) {
    VkMemoryHostPointerPropertiesEXT properties = {TYPE(MEMORY_HOST_POINTER_PROPERTIES_EXT)};
    CHECK(DEVICE_FN(vkGetMemoryHostPointerPropertiesEXT)(device, HOST_HANDLE, host, &properties));
    VkExternalMemoryBufferCreateInfo external = {TYPE(EXTERNAL_MEMORY_BUFFER_CREATE_INFO), NULL, HOST_HANDLE};
    VkBuffer handle = unbound_buffer(BYTES, ADDRESS_USAGE, &external);
    VkImportMemoryHostPointerInfoEXT import = {TYPE(IMPORT_MEMORY_HOST_POINTER_INFO_EXT), NULL, HOST_HANDLE, host};
    VkMemoryRequirements needed = {size, 0, properties.memoryTypeBits & buffer_requirements(handle).memoryTypeBits};
    return bind_at(handle, allocate_addressable(needed, &import), host, buffer_offset);
}

static char *zeroed_pages(size_t page, size_t count) {
    char *host = aligned_alloc(page, count * page);
    REQUIRE(host);
    return memset(host, 0, count * page);
}

CASE(address_imported_host) {
    size_t page = open_import_device();
    char *host = zeroed_pages(page, 2);
    Buffer buffers[] = {import_host(host, 2 * page, page), create_buffer(BYTES, ADDRESS_USAGE)};
    follow_pointers(buffers, 2);
    follow_pointers(buffers, 2);
    close_device();
    free(host);
}

CASE(address_imported_host_overlapping) {
    size_t page = open_import_device();
    char *host = zeroed_pages(page, 3);
    // Both buffers lie on the middle page, which the imports share.
    Buffer buffers[2] = {import_host(host, 2 * page, page)};
    buffers[1] = import_host(host + page, 2 * page, 0);
    follow_pointers(buffers, 2);
    release(buffers[0].handle);
    release(buffers[0].memory);
    follow_pointers(&buffers[1], 1);
    close_device();
    free(host);
}

CASE(address_exported_fd) {
    const VkExternalMemoryHandleTypeFlagBits type = VK_EXTERNAL_MEMORY_HANDLE_TYPE_OPAQUE_FD_BIT;
    open_address_device("VK_KHR_external_memory_fd");
    VkPhysicalDeviceExternalBufferInfo query = {TYPE(PHYSICAL_DEVICE_EXTERNAL_BUFFER_INFO), .usage = ADDRESS_USAGE,
                                                .handleType = type};
    VkExternalBufferProperties support = {TYPE(EXTERNAL_BUFFER_PROPERTIES)};
    vkGetPhysicalDeviceExternalBufferProperties(physical_device, &query, &support);
    if (!(support.externalMemoryProperties.externalMemoryFeatures & VK_EXTERNAL_MEMORY_FEATURE_EXPORTABLE_BIT))
        skip("buffers that can be exported as an fd");
    VkExternalMemoryBufferCreateInfo external = {TYPE(EXTERNAL_MEMORY_BUFFER_CREATE_INFO), NULL, type};
    VkExportMemoryAllocateInfo export = {TYPE(EXPORT_MEMORY_ALLOCATE_INFO), NULL, type};
    Buffer buffer = make_addressable(unbound_buffer(BYTES, ADDRESS_USAGE, &external), &export);
    VkMemoryGetFdInfoKHR info = {TYPE(MEMORY_GET_FD_INFO_KHR), NULL, buffer.memory, type};
    int fd;
    CHECK(DEVICE_FN(vkGetMemoryFdKHR)(device, &info, &fd));
    follow_pointers(&buffer, 1);
    REQUIRE(close(fd) == 0);
}

typedef struct {
    uint64_t buffer, memory;
} OpaqueAddresses;

// Asks for the given opaque addresses (zero asks for nothing), and replaces them with those the objects report.
static Buffer replayable_buffer(OpaqueAddresses *opaque) {
    VkBufferOpaqueCaptureAddressCreateInfo buffer_request = {TYPE(BUFFER_OPAQUE_CAPTURE_ADDRESS_CREATE_INFO), NULL,
                                                             opaque->buffer};
    VkBuffer handle = CREATE(Buffer, TYPE(BUFFER_CREATE_INFO), &buffer_request,
                             VK_BUFFER_CREATE_DEVICE_ADDRESS_CAPTURE_REPLAY_BIT, BYTES, ADDRESS_USAGE);
    VkMemoryOpaqueCaptureAddressAllocateInfo memory_request = {TYPE(MEMORY_OPAQUE_CAPTURE_ADDRESS_ALLOCATE_INFO), NULL,
                                                               opaque->memory};
    VkMemoryAllocateFlagsInfo flags = {TYPE(MEMORY_ALLOCATE_FLAGS_INFO), &memory_request,
                                       VK_MEMORY_ALLOCATE_DEVICE_ADDRESS_BIT |
                                           VK_MEMORY_ALLOCATE_DEVICE_ADDRESS_CAPTURE_REPLAY_BIT};
    Buffer buffer = with_address(bind_buffer(handle, allocate(buffer_requirements(handle), &flags)));
    VkBufferDeviceAddressInfo buffer_info = {TYPE(BUFFER_DEVICE_ADDRESS_INFO), NULL, handle};
    VkDeviceMemoryOpaqueCaptureAddressInfo memory_info = {TYPE(DEVICE_MEMORY_OPAQUE_CAPTURE_ADDRESS_INFO), NULL,
                                                          buffer.memory};
    opaque->buffer = vkGetBufferOpaqueCaptureAddress(device, &buffer_info);
    opaque->memory = vkGetDeviceMemoryOpaqueCaptureAddress(device, &memory_info);
    return buffer;
}

CASE(address_own_capture_replay) {
    open_instance((Needs){0});
    VkPhysicalDeviceBufferDeviceAddressFeatures offered = standalone_address;
    VkPhysicalDeviceFeatures2 features = {TYPE(PHYSICAL_DEVICE_FEATURES_2), &offered};
    vkGetPhysicalDeviceFeatures2(physical_device, &features);
    if (!offered.bufferDeviceAddressCaptureReplay)
        skip("bufferDeviceAddressCaptureReplay");
    open_device((Needs){.features = &offered});

    OpaqueAddresses saved = {0};
    Buffer first = replayable_buffer(&saved);
    follow_pointers(&first, 1);
    release(first.handle);
    release(first.memory);

    OpaqueAddresses again = saved;
    Buffer second = replayable_buffer(&again);
    REQUIRE(second.address == first.address && again.memory == saved.memory && again.buffer == saved.buffer);
    follow_pointers(&second, 1);
}

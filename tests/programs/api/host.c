// What the host does besides recording: copies, mappings, its own data, callbacks and unusual chains.
#include <malloc.h>
#include <stdatomic.h>
#include <sys/mman.h>

#include "support.h"

static void run_step(uint32_t value) {
    Kernel kernel = create_kernel(accumulate_shader);
    VkCommandBuffer commands = begin_commands();
    accumulate(commands, &kernel, value);
    run_commands(commands);
    expect_kernel(&kernel);
}

static void copy_and_wait(VkBuffer source, Buffer target) {
    VkCommandBuffer commands = begin_commands();
    vkCmdCopyBuffer(commands, source, target.handle, 1, &(VkBufferCopy){.size = BYTES});
    run_commands(commands);
}

static VkImage host_copied_image(void) {
    VkImage image = bound_image(image_info(VK_IMAGE_USAGE_HOST_TRANSFER_BIT));
    VkHostImageLayoutTransitionInfo change = {TYPE(HOST_IMAGE_LAYOUT_TRANSITION_INFO),
                                              NULL,
                                              image,
                                              VK_IMAGE_LAYOUT_UNDEFINED,
                                              VK_IMAGE_LAYOUT_GENERAL,
                                              COLOUR_RANGE};
    CHECK(DEVICE_FN(vkTransitionImageLayoutEXT)(device, 1, &change));
    return image;
}

// The bytes end at an inaccessible page, so that reading more than a copy covers is a crash.
static void *before_guard_page(size_t size) {
    enum { SPAN = 1 << 16 };
    char *pages = mmap(NULL, 2 * SPAN, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    REQUIRE(pages != MAP_FAILED && mprotect(pages + SPAN, SPAN, PROT_NONE) == 0);
    return pages + SPAN - size;
}

CASE(host_image_copy) {
    VkPhysicalDeviceHostImageCopyFeatures features = {TYPE(PHYSICAL_DEVICE_HOST_IMAGE_COPY_FEATURES), NULL, VK_TRUE};
    open_device((Needs){VK_API_VERSION_1_3, .extensions = {"VK_EXT_host_image_copy"}, &features});
    enum { ROW = SIDE + 3, HALF = SIDE / 2, PADDED_WORDS = (SIDE - 1) * ROW + SIDE };
    const VkImageLayout general = VK_IMAGE_LAYOUT_GENERAL;
    uint32_t *padded = before_guard_page(PADDED_WORDS * 4);
    uint32_t tight[HALF * SIDE];
    for (uint32_t i = 0; i < WORDS; i++) {
        if (i < COUNT(tight))
            tight[i] = 200 + i;
        else
            padded[i / SIDE * ROW + i % SIDE] = 200 + i;
    }
    VkImage image = host_copied_image();
    VkMemoryToImageCopy halves[] = {
        {TYPE(MEMORY_TO_IMAGE_COPY), NULL, tight, 0, 0, COLOUR_LAYER, {0, 0, 0}, {SIDE, HALF, 1}},
        {TYPE(MEMORY_TO_IMAGE_COPY),
         NULL,
         padded + HALF * ROW,
         ROW,
         SIDE,
         COLOUR_LAYER,
         {0, HALF, 0},
         {SIDE, HALF, 1}}};
    VkCopyMemoryToImageInfo upload = {TYPE(COPY_MEMORY_TO_IMAGE_INFO), NULL, 0, image, general, 2, halves};
    CHECK(DEVICE_FN(vkCopyMemoryToImageEXT)(device, &upload));

    Buffer result = create_buffer(BYTES, COPY_USAGE);
    VkCommandBuffer commands = begin_commands();
    copy_from_image(commands, image, result);
    barrier(commands);
    copy_to_image(commands, counting_buffer(600, COPY_USAGE), image);
    run_commands(commands);
    expect_counting(result.words, 200);

    VkImageToMemoryCopy whole = {TYPE(IMAGE_TO_MEMORY_COPY), NULL, padded, ROW, 0, COLOUR_LAYER, {0}, WHOLE_EXTENT};
    VkCopyImageToMemoryInfo download = {TYPE(COPY_IMAGE_TO_MEMORY_INFO), NULL, 0, image, general, 1, &whole};
    CHECK(DEVICE_FN(vkCopyImageToMemoryEXT)(device, &download));
    for (uint32_t i = 0; i < WORDS; i++)
        expect_word(padded[i / SIDE * ROW + i % SIDE], 600 + i);

    VkImage second = host_copied_image();
    VkImageCopy2 region = {TYPE(IMAGE_COPY_2), NULL, COLOUR_LAYER, {0}, COLOUR_LAYER, {0}, WHOLE_EXTENT};
    VkCopyImageToImageInfo across = {
        TYPE(COPY_IMAGE_TO_IMAGE_INFO), NULL, 0, image, general, second, general, 1, &region};
    CHECK(DEVICE_FN(vkCopyImageToImageEXT)(device, &across));
    commands = begin_commands();
    copy_from_image(commands, second, result);
    run_commands(commands);
    expect_counting(result.words, 600);
}

CASE(map_memory2) {
    open_device((Needs){.extensions = {"VK_KHR_map_memory2"}});
    VkBuffer source = unbound_buffer(BYTES, COPY_USAGE, NULL);
    VkMemoryRequirements needed = buffer_requirements(source);
    VkDeviceSize offset = 4096 + needed.alignment;
    needed.size += offset;
    VkDeviceMemory memory = allocate(needed, NULL);
    CHECK(vkBindBufferMemory(device, source, memory, offset));
    Buffer target = create_buffer(BYTES, COPY_USAGE);
    for (uint32_t first = 100; first <= 200; first += 100) {
        VkMemoryMapInfo info = {TYPE(MEMORY_MAP_INFO), NULL, 0, memory, offset, first == 100 ? BYTES : VK_WHOLE_SIZE};
        void *data;
        CHECK(DEVICE_FN(vkMapMemory2KHR)(device, &info, &data));
        for (uint32_t i = 0; i < WORDS; i++)
            ((uint32_t *)data)[i] = first + i;
        CHECK(DEVICE_FN(vkUnmapMemory2KHR)(device, &(VkMemoryUnmapInfo){TYPE(MEMORY_UNMAP_INFO), NULL, 0, memory}));
        copy_and_wait(source, target);
        expect_counting(target.words, first);
    }
}

CASE(private_data) {
    VkDevicePrivateDataCreateInfo reserve = {TYPE(DEVICE_PRIVATE_DATA_CREATE_INFO), NULL, 1};
    VkPhysicalDevicePrivateDataFeatures features = {TYPE(PHYSICAL_DEVICE_PRIVATE_DATA_FEATURES), &reserve, VK_TRUE};
    open_device((Needs){VK_API_VERSION_1_3, .features = &features});
    VkPrivateDataSlot slot = CREATE(PrivateDataSlot, TYPE(PRIVATE_DATA_SLOT_CREATE_INFO));
    uint64_t buffer = (uintptr_t)create_buffer(BYTES, COPY_USAGE).handle;
    uint64_t of_buffer;
    uint64_t of_device;
    CHECK(vkSetPrivateData(device, VK_OBJECT_TYPE_BUFFER, buffer, slot, 41));
    CHECK(vkSetPrivateData(device, VK_OBJECT_TYPE_DEVICE, (uintptr_t)device, slot, 1ull << 40));
    vkGetPrivateData(device, VK_OBJECT_TYPE_BUFFER, buffer, slot, &of_buffer);
    vkGetPrivateData(device, VK_OBJECT_TYPE_DEVICE, (uintptr_t)device, slot, &of_device);
    REQUIRE(of_buffer == 41 && of_device == 1ull << 40);
    run_step(of_buffer);
}

static VkBool32 count_message(VkDebugUtilsMessageSeverityFlagBitsEXT severity, VkDebugUtilsMessageTypeFlagsEXT types,
                              const VkDebugUtilsMessengerCallbackDataEXT *message, void *count) {
    (void)severity;
    (void)types;
    *(uint32_t *)count += !strcmp(message->pMessage, "from the application");
    return VK_FALSE;
}

static void name_object(VkObjectType type, void *handle, const char *name) {
    VkDebugUtilsObjectNameInfoEXT info = {TYPE(DEBUG_UTILS_OBJECT_NAME_INFO_EXT), NULL, type, (uintptr_t)handle, name};
    CHECK(INSTANCE_FN(vkSetDebugUtilsObjectNameEXT)(device, &info));
}

CASE(debug_utils) {
    open_device((Needs){.instance_extensions = {"VK_EXT_debug_utils"}});
    uint32_t messages = 0;
    VkDebugUtilsMessengerCreateInfoEXT listener = {TYPE(DEBUG_UTILS_MESSENGER_CREATE_INFO_EXT),
                                                   NULL,
                                                   0,
                                                   VK_DEBUG_UTILS_MESSAGE_SEVERITY_INFO_BIT_EXT,
                                                   VK_DEBUG_UTILS_MESSAGE_TYPE_GENERAL_BIT_EXT,
                                                   count_message,
                                                   &messages};
    VkDebugUtilsMessengerEXT messenger;
    CHECK(INSTANCE_FN(vkCreateDebugUtilsMessengerEXT)(instance, &listener, allocator, &messenger));

    Kernel kernel = create_kernel(accumulate_shader);
    VkCommandBuffer commands = begin_commands();
    name_object(VK_OBJECT_TYPE_BUFFER, kernel.result.handle, "first name");
    name_object(VK_OBJECT_TYPE_BUFFER, kernel.result.handle, "result");
    name_object(VK_OBJECT_TYPE_DEVICE_MEMORY, kernel.result.memory, "m\xc3\xa9moire");
    name_object(VK_OBJECT_TYPE_COMMAND_BUFFER, commands, "commands");
    name_object(VK_OBJECT_TYPE_QUEUE, queue, "");
    VkDebugUtilsObjectTagInfoEXT tag = {
        TYPE(DEBUG_UTILS_OBJECT_TAG_INFO_EXT), NULL, VK_OBJECT_TYPE_PIPELINE, (uintptr_t)kernel.pipeline, 1, 3, "tag"};
    CHECK(INSTANCE_FN(vkSetDebugUtilsObjectTagEXT)(device, &tag));
    VkDebugUtilsObjectNameInfoEXT subject = {TYPE(DEBUG_UTILS_OBJECT_NAME_INFO_EXT), NULL, VK_OBJECT_TYPE_BUFFER,
                                             (uintptr_t)kernel.result.handle};
    VkDebugUtilsMessengerCallbackDataEXT message = {TYPE(DEBUG_UTILS_MESSENGER_CALLBACK_DATA_EXT),
                                                    .pMessage = "from the application", .objectCount = 1,
                                                    .pObjects = &subject};
    INSTANCE_FN(vkSubmitDebugUtilsMessageEXT)(instance, listener.messageSeverity, listener.messageType, &message);
    REQUIRE(messages > 0);

    VkDebugUtilsLabelEXT label = {TYPE(DEBUG_UTILS_LABEL_EXT), NULL, "accumulate", {1, 0.5f, 0, 1}};
    INSTANCE_FN(vkCmdBeginDebugUtilsLabelEXT)(commands, &label);
    accumulate(commands, &kernel, 12);
    INSTANCE_FN(vkCmdInsertDebugUtilsLabelEXT)(commands, &label);
    INSTANCE_FN(vkCmdEndDebugUtilsLabelEXT)(commands);
    INSTANCE_FN(vkQueueBeginDebugUtilsLabelEXT)(queue, &label);
    run_commands(commands);
    INSTANCE_FN(vkQueueInsertDebugUtilsLabelEXT)(queue, &label);
    INSTANCE_FN(vkQueueEndDebugUtilsLabelEXT)(queue);
    expect_kernel(&kernel);
    INSTANCE_FN(vkDestroyDebugUtilsMessengerEXT)(instance, messenger, allocator);
}

static void *counted_allocate(void *count, size_t size, size_t alignment, VkSystemAllocationScope scope) {
    (void)scope;
    atomic_fetch_add((atomic_uint *)count, 1);
    return memalign(alignment, size);
}

static void counted_free(void *count, void *block) {
    (void)count;
    free(block);
}

static void *counted_reallocate(void *count, void *old, size_t size, size_t alignment, VkSystemAllocationScope scope) {
    void *block = size ? counted_allocate(count, size, alignment, scope) : NULL;
    if (size && !block)
        return NULL;
    size_t old_size = malloc_usable_size(old);
    if (block && old)
        memcpy(block, old, old_size < size ? old_size : size);
    free(old);
    return block;
}

CASE(allocation_callbacks) {
    static atomic_uint count;
    static const VkAllocationCallbacks callbacks = {&count, counted_allocate, counted_reallocate, counted_free};
    allocator = &callbacks;
    VkPhysicalDeviceVulkan12Features features = {TYPE(PHYSICAL_DEVICE_VULKAN_1_2_FEATURES),
                                                 .bufferDeviceAddress = VK_TRUE};
    open_device((Needs){.features = &features});
    Buffer buffer = create_buffer(BYTES, ADDRESS_USAGE);
    follow_pointers(&buffer, 1);
    REQUIRE(count > 0);
}

// A copy on a page of its own that cannot be written.
static void *read_only_copy(const void *data, size_t size) {
    void *page = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    REQUIRE(page != MAP_FAILED);
    memcpy(page, data, size);
    REQUIRE(mprotect(page, size, PROT_READ) == 0);
    return page;
}
#define READ_ONLY(Type, ...) ((Type *)read_only_copy(&(Type){__VA_ARGS__}, sizeof(Type)))

// Every struct is read-only. `wrap` may put others in front of the ones that the addresses depend on.
static void follow_with_chains(void *(*wrap)(void *next)) {
    open_instance((Needs){0});
    void *features = READ_ONLY(VkPhysicalDeviceVulkan12Features, TYPE(PHYSICAL_DEVICE_VULKAN_1_2_FEATURES),
                               .bufferDeviceAddress = VK_TRUE);
    features = READ_ONLY(VkPhysicalDeviceFeatures2, TYPE(PHYSICAL_DEVICE_FEATURES_2), wrap(features));
    VkDeviceQueueCreateInfo *queues = READ_ONLY(VkDeviceQueueCreateInfo, TYPE(DEVICE_QUEUE_CREATE_INFO),
                                                .queueCount = 1, .pQueuePriorities = READ_ONLY(float, 1));
    open_device_from(READ_ONLY(VkDeviceCreateInfo, TYPE(DEVICE_CREATE_INFO), wrap(features), 0, 1, queues));

    void *external = READ_ONLY(VkExternalMemoryBufferCreateInfo, TYPE(EXTERNAL_MEMORY_BUFFER_CREATE_INFO));
    void *buffer_info =
        READ_ONLY(VkBufferCreateInfo, TYPE(BUFFER_CREATE_INFO), wrap(external), 0, BYTES, ADDRESS_USAGE);
    VkBuffer handle = OWN(Buffer, create_object("vkCreateBuffer", buffer_info));
    VkMemoryRequirements needed = buffer_requirements(handle);
    void *chain = READ_ONLY(VkMemoryAllocateFlagsInfo, TYPE(MEMORY_ALLOCATE_FLAGS_INFO), NULL,
                            VK_MEMORY_ALLOCATE_DEVICE_ADDRESS_BIT);
    chain = READ_ONLY(VkMemoryDedicatedAllocateInfo, TYPE(MEMORY_DEDICATED_ALLOCATE_INFO), wrap(chain));
    void *memory_info = READ_ONLY(VkMemoryAllocateInfo, TYPE(MEMORY_ALLOCATE_INFO), wrap(chain), needed.size,
                                  host_memory_type(needed.memoryTypeBits));
    Buffer buffer = bind_buffer(handle, own("vkFreeMemory", create_object("vkAllocateMemory", memory_info)));
    buffer.address = address_of(handle);
    follow_pointers(&buffer, 1);
}

static void *unchanged(void *next) { return next; }

// As an application that is built against a newer header would pass it.
static void *behind_unknown_struct(void *next) {
    typedef struct {
        VkStructureType sType;
        void *pNext;
        uint64_t fields[3];
    } Unknown;
    static uint32_t unassigned_type = 1000999000;
    return READ_ONLY(Unknown, unassigned_type++, next, {1, 1, 1});
}

CASE(readonly_chain) { follow_with_chains(unchanged); }
CASE(unknown_struct) { follow_with_chains(behind_unknown_struct); }

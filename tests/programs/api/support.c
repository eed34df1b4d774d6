// The device, its memory and its command buffers.
#include "support.h"

VkInstance instance;
VkPhysicalDevice physical_device;
VkDevice device;
VkQueue queue;
VkCommandPool command_pool;
const VkAllocationCallbacks *allocator;

typedef VkResult (*CreateFunction)(VkDevice, const void *, const VkAllocationCallbacks *, void **);
typedef void (*DestroyFunction)(VkDevice, void *, const VkAllocationCallbacks *);

static struct {
    DestroyFunction destroy;
    VkDevice device;
    void *handle;
} owned[256];
static uint32_t owned_count;

static uint32_t count_names(const char *const *names, uint32_t capacity) {
    uint32_t count = 0;
    while (count < capacity && names[count])
        count++;
    return count;
}

static void skip_unless_offered(const char *const *names, uint32_t count) {
    static VkExtensionProperties offered[1024];
    uint32_t offered_count = COUNT(offered);
    CHECK(physical_device ? vkEnumerateDeviceExtensionProperties(physical_device, NULL, &offered_count, offered)
                          : vkEnumerateInstanceExtensionProperties(NULL, &offered_count, offered));
    for (uint32_t i = 0; i < count; i++) {
        bool found = false;
        for (uint32_t j = 0; j < offered_count; j++)
            found |= !strcmp(offered[j].extensionName, names[i]);
        if (!found)
            skip(names[i]);
    }
}

void open_instance(Needs needs) {
    VkApplicationInfo application = {TYPE(APPLICATION_INFO), .pApplicationName = "api cases",
                                     .apiVersion = needs.version ? needs.version : VK_API_VERSION_1_2};
    VkInstanceCreateInfo info = {TYPE(INSTANCE_CREATE_INFO), .pApplicationInfo = &application,
                                 .enabledExtensionCount =
                                     count_names(needs.instance_extensions, COUNT(needs.instance_extensions)),
                                 .ppEnabledExtensionNames = needs.instance_extensions};
    skip_unless_offered(needs.instance_extensions, info.enabledExtensionCount);
    CHECK(vkCreateInstance(&info, allocator, &instance));
    uint32_t count = 1;
    REQUIRE(vkEnumeratePhysicalDevices(instance, &count, &physical_device) >= 0 && count == 1);
    VkPhysicalDeviceProperties properties;
    vkGetPhysicalDeviceProperties(physical_device, &properties);
    if (properties.apiVersion < application.apiVersion)
        skip("a newer Vulkan version");
    VkQueueFamilyProperties family;
    vkGetPhysicalDeviceQueueFamilyProperties(physical_device, &count, &family);
    if (!(family.queueFlags & VK_QUEUE_GRAPHICS_BIT) || !(family.queueFlags & VK_QUEUE_COMPUTE_BIT))
        skip("graphics and compute in the first queue family");
}

void open_device_from(const VkDeviceCreateInfo *info) {
    VkResult result = vkCreateDevice(physical_device, info, allocator, &device);
    if (result == VK_ERROR_FEATURE_NOT_PRESENT)
        skip("a feature that vkCreateDevice refused");
    check_result(result, "vkCreateDevice");
    vkGetDeviceQueue(device, 0, 0, &queue);
    command_pool = CREATE(CommandPool, TYPE(COMMAND_POOL_CREATE_INFO));
}

void open_device(Needs needs) {
    if (!instance)
        open_instance(needs);
    uint32_t extension_count = count_names(needs.extensions, COUNT(needs.extensions));
    skip_unless_offered(needs.extensions, extension_count);
    VkDeviceQueueCreateInfo queues = {TYPE(DEVICE_QUEUE_CREATE_INFO), .queueCount = 1, .pQueuePriorities = &(float){1}};
    open_device_from(&(VkDeviceCreateInfo){TYPE(DEVICE_CREATE_INFO), needs.features, .queueCreateInfoCount = 1,
                                           .pQueueCreateInfos = &queues, .enabledExtensionCount = extension_count,
                                           .ppEnabledExtensionNames = needs.extensions,
                                           .pEnabledFeatures = needs.core_features});
}

void close_device(void) {
    if (device) {
        CHECK(vkDeviceWaitIdle(device));
        release_all();
        vkDestroyDevice(device, allocator);
    }
    if (instance)
        vkDestroyInstance(instance, allocator);
    device = NULL;
    physical_device = NULL;
    instance = NULL;
}

PFN_vkVoidFunction device_function(const char *name) {
    PFN_vkVoidFunction function = vkGetDeviceProcAddr(device, name);
    if (!function)
        fail("the device has no %s", name);
    return function;
}

void *create_object(const char *create_function, const void *info) {
    void *handle;
    check_result(((CreateFunction)device_function(create_function))(device, info, allocator, &handle), create_function);
    return handle;
}

void *own(const char *destroy_function, void *handle) {
    REQUIRE(owned_count < COUNT(owned));
    owned[owned_count].destroy = (DestroyFunction)device_function(destroy_function);
    owned[owned_count].device = device;
    return owned[owned_count++].handle = handle;
}

void release(void *handle) {
    uint32_t i = owned_count;
    do
        REQUIRE(i > 0);
    while (owned[--i].handle != handle);
    owned[i].destroy(owned[i].device, handle, allocator);
    memmove(&owned[i], &owned[i + 1], (--owned_count - i) * sizeof *owned);
}

void release_all(void) {
    while (owned_count)
        release(owned[owned_count - 1].handle);
}

uint32_t host_memory_type(uint32_t allowed_types) {
    const VkMemoryPropertyFlags wanted = VK_MEMORY_PROPERTY_HOST_VISIBLE_BIT | VK_MEMORY_PROPERTY_HOST_COHERENT_BIT;
    VkPhysicalDeviceMemoryProperties properties;
    vkGetPhysicalDeviceMemoryProperties(physical_device, &properties);
    for (uint32_t i = 0; i < properties.memoryTypeCount; i++) {
        if (allowed_types >> i & 1 && (properties.memoryTypes[i].propertyFlags & wanted) == wanted)
            return i;
    }
    skip("host-coherent memory for every resource");
}

VkMemoryRequirements buffer_requirements(VkBuffer buffer) {
    VkMemoryRequirements requirements;
    vkGetBufferMemoryRequirements(device, buffer, &requirements);
    return requirements;
}

VkMemoryRequirements image_requirements(VkImage image) {
    VkMemoryRequirements requirements;
    vkGetImageMemoryRequirements(device, image, &requirements);
    return requirements;
}

VkDeviceMemory allocate(VkMemoryRequirements requirements, const void *chain) {
    VkMemoryAllocateInfo info = {TYPE(MEMORY_ALLOCATE_INFO), chain, requirements.size,
                                 host_memory_type(requirements.memoryTypeBits)};
    return own("vkFreeMemory", create_object("vkAllocateMemory", &info));
}

VkDeviceMemory allocate_addressable(VkMemoryRequirements requirements, const void *chain) {
    VkMemoryAllocateFlagsInfo flags = {TYPE(MEMORY_ALLOCATE_FLAGS_INFO), chain, VK_MEMORY_ALLOCATE_DEVICE_ADDRESS_BIT};
    return allocate(requirements, &flags);
}

void *map(VkDeviceMemory memory) {
    void *data;
    CHECK(vkMapMemory(device, memory, 0, VK_WHOLE_SIZE, 0, &data));
    return data;
}

VkDeviceAddress address_of(VkBuffer buffer) {
    VkBufferDeviceAddressInfo info = {TYPE(BUFFER_DEVICE_ADDRESS_INFO), .buffer = buffer};
    return vkGetBufferDeviceAddress(device, &info);
}

VkBuffer unbound_buffer(VkDeviceSize size, VkBufferUsageFlags usage, const void *chain) {
    return CREATE(Buffer, TYPE(BUFFER_CREATE_INFO), chain, .size = size, .usage = usage);
}

Buffer bind_buffer(VkBuffer buffer, VkDeviceMemory memory) {
    CHECK(vkBindBufferMemory(device, buffer, memory, 0));
    return (Buffer){buffer, memory, map(memory)};
}

Buffer create_buffer(VkDeviceSize size, VkBufferUsageFlags usage) {
    VkBuffer handle = unbound_buffer(size, usage, NULL);
    VkMemoryRequirements requirements = buffer_requirements(handle);
    bool addressable = usage & ADDRESS_USAGE;
    Buffer buffer = bind_buffer(handle, (addressable ? allocate_addressable : allocate)(requirements, NULL));
    if (addressable)
        buffer.address = address_of(handle);
    memset(buffer.words, 0, size);
    return buffer;
}

Buffer buffer_holding(const void *data, VkDeviceSize size, VkBufferUsageFlags usage) {
    Buffer buffer = create_buffer(size, usage);
    memcpy(buffer.words, data, size);
    return buffer;
}

Buffer counting_buffer(uint32_t first, VkBufferUsageFlags usage) {
    Buffer buffer = create_buffer(BYTES, usage);
    for (uint32_t i = 0; i < WORDS; i++)
        buffer.words[i] = first + i;
    return buffer;
}

void expect_counting(const uint32_t *actual, uint32_t first) {
    for (uint32_t i = 0; i < WORDS; i++)
        expect_word(actual[i], first + i);
}

VkImageCreateInfo image_info(VkImageUsageFlags usage) {
    return (VkImageCreateInfo){TYPE(IMAGE_CREATE_INFO),
                               .imageType = VK_IMAGE_TYPE_2D,
                               .format = TEXEL_FORMAT,
                               .extent = WHOLE_EXTENT,
                               .mipLevels = 1,
                               .arrayLayers = 1,
                               .samples = VK_SAMPLE_COUNT_1_BIT,
                               .usage = usage | IMAGE_COPY_USAGE};
}

VkImage bound_image(VkImageCreateInfo info) {
    VkImage image = OWN(Image, create_object("vkCreateImage", &info));
    CHECK(vkBindImageMemory(device, image, allocate(image_requirements(image), NULL), 0));
    return image;
}

Image counting_image(uint32_t first, VkImageUsageFlags usage) {
    VkImage image = bound_image(image_info(usage));
    VkCommandBuffer commands = begin_commands();
    change_layout(commands, image, VK_IMAGE_LAYOUT_UNDEFINED, VK_IMAGE_LAYOUT_GENERAL);
    copy_to_image(commands, counting_buffer(first, COPY_USAGE), image);
    run_commands(commands);
    return (Image){image, CREATE(ImageView, TYPE(IMAGE_VIEW_CREATE_INFO), .image = image, .format = TEXEL_FORMAT,
                                 .viewType = VK_IMAGE_VIEW_TYPE_2D, .subresourceRange = COLOUR_RANGE)};
}

void change_layout(VkCommandBuffer commands, VkImage image, VkImageLayout from, VkImageLayout to) {
    VkImageMemoryBarrier change = {TYPE(IMAGE_MEMORY_BARRIER),
                                   NULL,
                                   VK_ACCESS_MEMORY_WRITE_BIT,
                                   VK_ACCESS_MEMORY_READ_BIT | VK_ACCESS_MEMORY_WRITE_BIT,
                                   from,
                                   to,
                                   VK_QUEUE_FAMILY_IGNORED,
                                   VK_QUEUE_FAMILY_IGNORED,
                                   image,
                                   COLOUR_RANGE};
    vkCmdPipelineBarrier(commands, VK_PIPELINE_STAGE_ALL_COMMANDS_BIT, VK_PIPELINE_STAGE_ALL_COMMANDS_BIT, 0, 0, NULL,
                         0, NULL, 1, &change);
}

void copy_to_image(VkCommandBuffer commands, Buffer source, VkImage image) {
    VkBufferImageCopy region = {.imageSubresource = COLOUR_LAYER, .imageExtent = WHOLE_EXTENT};
    vkCmdCopyBufferToImage(commands, source.handle, image, VK_IMAGE_LAYOUT_GENERAL, 1, &region);
}

void copy_from_image(VkCommandBuffer commands, VkImage image, Buffer target) {
    VkBufferImageCopy region = {.imageSubresource = COLOUR_LAYER, .imageExtent = WHOLE_EXTENT};
    barrier(commands);
    vkCmdCopyImageToBuffer(commands, image, VK_IMAGE_LAYOUT_GENERAL, target.handle, 1, &region);
}

VkCommandBuffer allocate_commands(VkCommandBufferLevel level) {
    VkCommandBufferAllocateInfo info = {TYPE(COMMAND_BUFFER_ALLOCATE_INFO), NULL, command_pool, level, 1};
    VkCommandBuffer commands;
    CHECK(vkAllocateCommandBuffers(device, &info, &commands));
    return commands;
}

VkCommandBuffer begin_commands(void) {
    VkCommandBuffer commands = allocate_commands(VK_COMMAND_BUFFER_LEVEL_PRIMARY);
    CHECK(vkBeginCommandBuffer(commands, &(VkCommandBufferBeginInfo){TYPE(COMMAND_BUFFER_BEGIN_INFO)}));
    return commands;
}

void barrier(VkCommandBuffer commands) {
    VkMemoryBarrier all = {TYPE(MEMORY_BARRIER), NULL, VK_ACCESS_MEMORY_WRITE_BIT,
                           VK_ACCESS_MEMORY_READ_BIT | VK_ACCESS_MEMORY_WRITE_BIT | VK_ACCESS_HOST_READ_BIT};
    vkCmdPipelineBarrier(commands, VK_PIPELINE_STAGE_ALL_COMMANDS_BIT,
                         VK_PIPELINE_STAGE_ALL_COMMANDS_BIT | VK_PIPELINE_STAGE_HOST_BIT, 0, 1, &all, 0, NULL, 0, NULL);
}

void end_commands(VkCommandBuffer commands) {
    barrier(commands);
    CHECK(vkEndCommandBuffer(commands));
}

VkFence submit(VkCommandBuffer commands) {
    VkFence fence = CREATE(Fence, TYPE(FENCE_CREATE_INFO));
    VkSubmitInfo info = {TYPE(SUBMIT_INFO), .commandBufferCount = 1, .pCommandBuffers = &commands};
    CHECK(vkQueueSubmit(queue, 1, &info, fence));
    return fence;
}

void wait_for(VkFence fence) { CHECK(vkWaitForFences(device, 1, &fence, VK_TRUE, TIMEOUT_NS)); }

void run_commands(VkCommandBuffer commands) {
    end_commands(commands);
    wait_for(submit(commands));
}

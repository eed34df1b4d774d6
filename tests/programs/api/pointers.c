// Compute shaders that come by their pointers, and use them, in unusual ways.
#include "pointers.h"

#include "atomics_comp.h"
#include "composites_comp.h"
#include "computed_comp.h"
#include "computing_comp.h"
#include "encoded_comp.h"
#include "narrow16_comp.h"
#include "narrow8_comp.h"
#include "uint64_comp.h"
#include "variables_comp.h"

enum { PAGE = 4096, SMALL_BUFFERS = 32, SMALL_SIZE = 16 };

bool is_offered(const char *extension) {
    static VkExtensionProperties offered[1024];
    uint32_t count = COUNT(offered);
    CHECK(vkEnumerateDeviceExtensionProperties(physical_device, NULL, &count, offered));
    for (uint32_t i = 0; i < count; i++) {
        if (!strcmp(offered[i].extensionName, extension))
            return true;
    }
    return false;
}

void open_pointer_device(Needs needs) {
    VkPhysicalDeviceBufferDeviceAddressFeatures addresses = {TYPE(PHYSICAL_DEVICE_BUFFER_DEVICE_ADDRESS_FEATURES),
                                                             (void *)needs.features, VK_TRUE};
    needs.features = &addresses;
    open_device(needs);
}

void dispatch_from(VkCommandBuffer commands, const Kernel *kernel, VkDeviceAddress root, uint32_t groups) {
    bind_kernel(commands, kernel);
    vkCmdPushConstants(commands, kernel->layout, VK_SHADER_STAGE_COMPUTE_BIT, 0, sizeof root, &root);
    vkCmdDispatch(commands, groups, 1, 1);
    barrier(commands);
}

static void run_from(const Kernel *kernel, VkDeviceAddress root, uint32_t groups) {
    VkCommandBuffer commands = begin_commands();
    dispatch_from(commands, kernel, root, groups);
    run_commands(commands);
}

static VkDeviceAddress counting_address(uint32_t first) { return counting_buffer(first, ADDRESS_USAGE).address; }

CASE(pointer_encoded) {
    const uint64_t mask = 0xa5a5f00d9e3779b9;
    open_pointer_device((Needs){0});
    Kernel kernel = create_kernel(SPIRV(encoded_comp));
    VkDeviceAddress first = counting_address(100);
    VkDeviceAddress second = counting_address(2000);
    struct {
        uint64_t masked[WORDS], shifted[WORDS], base;
        uint32_t offsets[WORDS];
    } codes;
    // The base lies outside the buffer, so only the sum is an address.
    codes.base = counting_address(30000) - PAGE;
    for (uint32_t i = 0; i < WORDS; i++) {
        codes.masked[i] = (first + 4 * i) ^ mask;
        codes.shifted[i] = (second + 4 * (WORDS - 1 - i)) >> 2;
        codes.offsets[i] = PAGE + 4 * (i * 5 % WORDS);
        kernel.expected[i] = 100 + i + 3 * (2000 + WORDS - 1 - i) + 7 * (30000 + i * 5 % WORDS);
    }
    run_from(&kernel, buffer_holding(&codes, sizeof codes, ADDRESS_USAGE).address ^ mask, WORDS);
    expect_kernel(&kernel);
}

CASE(pointer_uint64) {
    enum { TAG = 3 };
    open_pointer_device((Needs){.core_features = &(VkPhysicalDeviceFeatures){.shaderInt64 = VK_TRUE}});
    Kernel kernel = create_kernel(SPIRV(uint64_comp));
    VkDeviceAddress first = counting_address(100);
    VkDeviceAddress second = counting_address(2000);
    VkDeviceAddress third = counting_address(30000);
    uint64_t numbers[] = {first + BYTES, second | TAG, third - second};
    for (uint32_t i = 0; i < WORDS; i++)
        kernel.expected[i] = 100 + WORDS - 1 - i + 3 * (2000 + i) + 7 * (30000 + i) + TAG;
    run_from(&kernel, buffer_holding(numbers, sizeof numbers, ADDRESS_USAGE).address, WORDS);
    expect_kernel(&kernel);
}

CASE(pointer_computed) {
    open_pointer_device((Needs){0});
    Kernel following = create_kernel(SPIRV(computed_comp));
    Kernel computing = create_kernel(SPIRV(computing_comp));
    Buffer targets[] = {counting_buffer(1000, ADDRESS_USAGE), counting_buffer(2000, ADDRESS_USAGE)};
    struct Job {
        VkDeviceAddress bases[2], computed[WORDS];
    } job = {{targets[0].address, targets[1].address}};
    Buffer stored = buffer_holding(&job, sizeof job, ADDRESS_USAGE);
    VkCommandBuffer commands = begin_commands();
    dispatch_from(commands, &computing, stored.address, WORDS);
    dispatch_from(commands, &following, stored.address, WORDS);
    run_commands(commands);
    memcpy(&job, stored.words, sizeof job);
    for (uint32_t i = 0; i < WORDS; i++) {
        uint32_t word = WORDS - 1 - i;
        expect_word(following.result.words[i], 1000 * (1 + i % 2) + word);
        expect_word(targets[i % 2].words[word], i);
        // Addresses differ between runs, so they stay out of the digest.
        expect_word(job.computed[i] == targets[i % 2].address + 4 * word, true);
    }
}

CASE(pointer_variables) {
    open_pointer_device((Needs){0});
    VkPhysicalDeviceDriverProperties driver = {TYPE(PHYSICAL_DEVICE_DRIVER_PROPERTIES)};
    VkPhysicalDeviceProperties2 properties = {TYPE(PHYSICAL_DEVICE_PROPERTIES_2), &driver};
    vkGetPhysicalDeviceProperties2(physical_device, &properties);
    // Its compiler crashes on this shader.
    if (driver.driverID == VK_DRIVER_ID_GOOGLE_SWIFTSHADER)
        skip("pointers in loop variables and local arrays");
    Kernel kernel = create_kernel(SPIRV(variables_comp));
    const uint32_t firsts[] = {100, 2000, 30000};
    VkDeviceAddress sources[COUNT(firsts)];
    for (uint32_t i = 0; i < COUNT(firsts); i++)
        sources[i] = counting_address(firsts[i]);
    for (uint32_t i = 0; i < WORDS; i++)
        kernel.expected[i] = firsts[i % 2] + 3 * (firsts[1 - i % 2] + 1) + 7 * (firsts[i % 3] + i);
    run_from(&kernel, buffer_holding(sources, sizeof sources, ADDRESS_USAGE).address, 1);
    expect_kernel(&kernel);
}

CASE(pointer_atomics) {
    open_pointer_device((Needs){0});
    Kernel kernel = create_kernel(SPIRV(atomics_comp));
    typedef struct {
        uint32_t sum, least, most, bits, winners, lock;
        int32_t signed_least, signed_most;
        uint32_t exchanged[WORDS], swapped[WORDS];
    } Counters;
    Counters before = {.sum = 5, .least = 1000};
    Counters after = {5 + WORDS * (WORDS - 1) / 2, 100, 99 + WORDS, 0xfffff, 1, 9, 21 - WORDS, 20};
    for (uint32_t i = 0; i < WORDS; i++) {
        before.exchanged[i] = 700 + i;
        before.swapped[i] = i % 3;
        after.exchanged[i] = i;
        after.swapped[i] = i % 3 == i % 2 ? 50 : i % 3;
        kernel.expected[i] = 700 + i + 3 * (i % 3);
    }
    Buffer counters = buffer_holding(&before, sizeof before, ADDRESS_USAGE);
    run_from(&kernel, counters.address, WORDS / 16);
    expect_kernel(&kernel);
    expect_words(counters.words, (uint32_t *)&after, sizeof after / 4);
}

typedef struct {
    uint32_t id;
    float position[3];
    uint32_t parts[4];
} Item;

// Both as they lie in memory: columns[column][row] and rows[row][column].
typedef struct {
    float columns[4][4], rows[4][4];
} Matrices;

static void expect_bytes(const void *actual, const void *expected, size_t size) {
    uint32_t words[size / 4];
    memcpy(words, expected, size);
    expect_words(actual, words, size / 4);
}

static uint32_t digits(uint32_t x, uint32_t y, uint32_t z, uint32_t w) { return x + 32 * y + 1024 * z + 32768 * w; }

// Half of it lies on each side of a page boundary.
static Buffer straddling_item(Item item) {
    Buffer buffer = create_buffer(3 * PAGE, ADDRESS_USAGE);
    VkDeviceSize offset = 2 * PAGE - buffer.address % PAGE - sizeof item / 2;
    buffer.address += offset;
    buffer.words += offset / 4;
    memcpy(buffer.words, &item, sizeof item);
    return buffer;
}

// As close together as the device allows. Word j of buffer i is 10 * i + j.
static void pack_small_buffers(Buffer *buffers) {
    for (uint32_t i = 0; i < SMALL_BUFFERS; i++)
        buffers[i].handle = unbound_buffer(SMALL_SIZE, ADDRESS_USAGE, NULL);
    VkMemoryRequirements needs = buffer_requirements(buffers[0].handle);
    VkDeviceSize stride = (needs.size + needs.alignment - 1) / needs.alignment * needs.alignment;
    needs.size = SMALL_BUFFERS * stride;
    VkDeviceMemory memory = allocate_addressable(needs, NULL);
    char *bytes = map(memory);
    for (uint32_t i = 0; i < SMALL_BUFFERS; i++) {
        CHECK(vkBindBufferMemory(device, buffers[i].handle, memory, i * stride));
        buffers[i].address = address_of(buffers[i].handle);
        buffers[i].words = (uint32_t *)(bytes + i * stride);
        for (uint32_t j = 0; j < SMALL_SIZE / 4; j++)
            buffers[i].words[j] = 10 * i + j;
    }
}

static void predict_composites(Kernel *kernel) {
    const uint32_t read[] = {77,
                             digits(1, 2, 3, 0),
                             4 + 10 * 7,
                             digits(4, 5, 6, 0),
                             digits(8, 9, 10, 11),
                             digits(18, 22, 26, 30),
                             digits(4, 5, 6, 7),
                             digits(17, 21, 25, 29),
                             7,
                             23};
    memcpy(kernel->expected, read, sizeof read);
    for (uint32_t i = 0; i < SMALL_BUFFERS; i++) {
        uint32_t chosen = i % 3 ? i - 1 : i;
        uint32_t of_pair = i % 2 ? SMALL_BUFFERS - 1 : 0;
        kernel->expected[32 + i] = 10 * i + 3 + 3 * (10 * chosen + 1) + 7 * (10 * of_pair + 2);
    }
}

// The shader reads elements 0, 1 and 3, and writes element 2.
static Buffer dispatch_narrow(VkCommandBuffer commands, const Kernel *kernel, Spirv spirv, const void *data,
                              size_t size) {
    Kernel narrow = *kernel;
    narrow.pipeline = compute_pipeline(compute_info(kernel->layout, spirv), NULL);
    Buffer buffer = buffer_holding(data, size, ADDRESS_USAGE);
    dispatch_from(commands, &narrow, buffer.address, 1);
    return buffer;
}

CASE(pointer_composites) {
    VkPhysicalDevice8BitStorageFeatures bytes = {TYPE(PHYSICAL_DEVICE_8BIT_STORAGE_FEATURES)};
    VkPhysicalDevice16BitStorageFeatures halves = {TYPE(PHYSICAL_DEVICE_16BIT_STORAGE_FEATURES), &bytes};
    open_instance((Needs){0});
    vkGetPhysicalDeviceFeatures2(physical_device,
                                 &(VkPhysicalDeviceFeatures2){TYPE(PHYSICAL_DEVICE_FEATURES_2), &halves});
    bytes = (VkPhysicalDevice8BitStorageFeatures){bytes.sType, NULL, bytes.storageBuffer8BitAccess};
    halves = (VkPhysicalDevice16BitStorageFeatures){halves.sType, &bytes, halves.storageBuffer16BitAccess};
    VkPhysicalDeviceScalarBlockLayoutFeatures scalar = {TYPE(PHYSICAL_DEVICE_SCALAR_BLOCK_LAYOUT_FEATURES), &halves,
                                                        VK_TRUE};
    open_pointer_device((Needs){.features = &scalar});
    Kernel kernel = create_kernel(SPIRV(composites_comp));
    predict_composites(&kernel);

    const Item item = {77, {1, 2, 3}, {4, 5, 6, 7}};
    Matrices matrices, swapped;
    for (uint32_t i = 0; i < 4; i++) {
        for (uint32_t j = 0; j < 4; j++) {
            matrices.columns[i][j] = 4 * i + j;
            swapped.rows[j][i] = matrices.columns[i][j];
            matrices.rows[i][j] = 16 + 4 * i + j;
            swapped.columns[j][i] = matrices.rows[i][j];
        }
    }
    enum { STRADDLING, ITEM_COPY, VECTORS, MATRICES, WHOLE_COPY, PIECES, SMALL };
    Buffer buffers[SMALL + SMALL_BUFFERS];
    buffers[STRADDLING] = straddling_item(item);
    buffers[ITEM_COPY] = create_buffer(sizeof item, ADDRESS_USAGE);
    buffers[VECTORS] = buffer_holding((float[10]){1, 2, 3, 4, 5, 6, 7, 8, 9, 10}, sizeof(float[10]), ADDRESS_USAGE);
    buffers[MATRICES] = buffer_holding(&matrices, sizeof matrices, ADDRESS_USAGE);
    buffers[WHOLE_COPY] = create_buffer(sizeof matrices, ADDRESS_USAGE);
    buffers[PIECES] = create_buffer(sizeof matrices, ADDRESS_USAGE);
    pack_small_buffers(buffers + SMALL);
    VkDeviceAddress job[COUNT(buffers)];
    for (uint32_t i = 0; i < COUNT(buffers); i++)
        job[i] = buffers[i].address;

    VkCommandBuffer commands = begin_commands();
    dispatch_from(commands, &kernel, buffer_holding(job, sizeof job, ADDRESS_USAGE).address, 1);
    Buffer of_bytes = {0};
    Buffer of_halves = {0};
    if (bytes.storageBuffer8BitAccess) {
        of_bytes = dispatch_narrow(commands, &kernel, SPIRV(narrow8_comp), (uint8_t[]){1, 2, 3, 4}, 4);
        kernel.expected[10] = 4002;
    }
    if (halves.storageBuffer16BitAccess) {
        of_halves = dispatch_narrow(commands, &kernel, SPIRV(narrow16_comp), (uint16_t[]){501, 502, 503, 504}, 8);
        kernel.expected[11] = 504502;
    }
    run_commands(commands);

    expect_kernel(&kernel);
    expect_bytes(buffers[STRADDLING].words, &(Item){77, {1, 2, 3}, {7, 6, 5, 4}}, sizeof item);
    expect_bytes(buffers[ITEM_COPY].words, &item, sizeof item);
    expect_bytes(buffers[VECTORS].words, (float[10]){1, 2, 3, 4, 5, 6, 6, 5, 4, 10}, sizeof(float[10]));
    expect_bytes(buffers[WHOLE_COPY].words, &swapped, sizeof swapped);
    const Matrices pieces = {{{0}, {1, 2, 3, 4}, {0}, {0, 9}}, {{0, 5}, {0, 6}, {0, 7, 0, 10}, {0, 8}}};
    expect_bytes(buffers[PIECES].words, &pieces, sizeof pieces);
    for (uint32_t i = 0; i < SMALL_BUFFERS; i++)
        expect_word(buffers[SMALL + i].words[0], i);
    if (of_bytes.words)
        expect_bytes(of_bytes.words, (uint8_t[]){1, 2, 101, 4}, 4);
    if (of_halves.words)
        expect_bytes(of_halves.words, (uint16_t[]){501, 502, 601, 504}, 8);
}

// A list that runs through the pages of a sparse buffer, whose memory changes under it.
// A case whose name ends in _bad is deliberately wrong in its last submit, and may crash a driver that executes it.
#include "cases.h"

// Each allocation has three slots of a page each. A node is at NODE_OFFSET in its page.
enum { PAGES = 6, SLOTS = 3, NODE_OFFSET = 64, MAX_PAGE_SIZE = 65536 };
// In a route this stands for the ordinary buffer, and in a move for no memory.
enum { ORDINARY = PAGES, NONE = -1 };

typedef struct {
    uint32_t page;
    int allocation;
    uint32_t slot;
} Move;

static VkQueue sparse_queue;
static VkDeviceSize page_size;
static Buffer sparse, ordinary;
static VkDeviceMemory allocations[2];
static char *mappings[2];
static Node *nodes[PAGES + 1];  // as the host reaches them; NULL for a page with no memory
static Kernel walker;
static VkSemaphore latest;  // signalled by the last bind or walk, for the next to wait on

static void open_sparse_device(void) {
    open_instance((Needs){.instance_extensions = {"VK_EXT_debug_utils"}});
    VkQueueFamilyProperties families[16];
    uint32_t count = COUNT(families);
    vkGetPhysicalDeviceQueueFamilyProperties(physical_device, &count, families);
    uint32_t family = 0;
    while (family < count && !(families[family].queueFlags & VK_QUEUE_SPARSE_BINDING_BIT))
        family++;
    if (family == count)
        skip("a queue for sparse binding");
    const float priority = 1;
    VkDeviceQueueCreateInfo queues[] = {{TYPE(DEVICE_QUEUE_CREATE_INFO), NULL, 0, 0, 1, &priority},
                                        {TYPE(DEVICE_QUEUE_CREATE_INFO), NULL, 0, family, 1, &priority}};
    VkPhysicalDeviceVulkan12Features features = {TYPE(PHYSICAL_DEVICE_VULKAN_1_2_FEATURES),
                                                 .bufferDeviceAddress = VK_TRUE};
    VkPhysicalDeviceFeatures core = {.sparseBinding = VK_TRUE, .sparseResidencyBuffer = VK_TRUE};
    open_device_from(&(VkDeviceCreateInfo){TYPE(DEVICE_CREATE_INFO), &features, .queueCreateInfoCount = family ? 2 : 1,
                                           .pQueueCreateInfos = queues, .pEnabledFeatures = &core});
    vkGetDeviceQueue(device, family, 0, &sparse_queue);
}

static void set_up(void) {
    open_sparse_device();
    sparse.handle = CREATE(Buffer, TYPE(BUFFER_CREATE_INFO), NULL,
                           VK_BUFFER_CREATE_SPARSE_BINDING_BIT | VK_BUFFER_CREATE_SPARSE_RESIDENCY_BIT,
                           PAGES * MAX_PAGE_SIZE, STORAGE_USAGE | ADDRESS_USAGE);
    name_buffer(sparse.handle, "sparse");
    sparse.address = address_of(sparse.handle);
    VkMemoryRequirements requirements = buffer_requirements(sparse.handle);
    page_size = requirements.alignment;
    if (page_size > MAX_PAGE_SIZE)
        skip("smaller sparse pages");
    requirements.size = SLOTS * page_size;
    for (uint32_t i = 0; i < COUNT(allocations); i++) {
        allocations[i] = allocate_addressable(requirements, NULL);
        mappings[i] = memset(map(allocations[i]), 0, requirements.size);
    }
    ordinary = create_buffer(BYTES, ADDRESS_USAGE);
    name_buffer(ordinary.handle, "ordinary");
    nodes[ORDINARY] = (Node *)(ordinary.words + NODE_OFFSET / 4);
    walker = create_walker();
    name_buffer(walker.result.handle, "result");
}

// Without a fence, only the semaphore orders the next walk after it.
static void move_pages(const Move *moves, uint32_t count, bool with_fence) {
    VkSparseMemoryBind binds[PAGES];
    for (uint32_t i = 0; i < count; i++) {
        Move move = moves[i];
        bool is_bound = move.allocation != NONE;
        binds[i] = (VkSparseMemoryBind){move.page * page_size, page_size,
                                        is_bound ? allocations[move.allocation] : NULL, move.slot * page_size};
        nodes[move.page] = is_bound ? (Node *)(mappings[move.allocation] + move.slot * page_size + NODE_OFFSET) : NULL;
    }
    VkSemaphore awaited = latest;
    latest = CREATE(Semaphore, TYPE(SEMAPHORE_CREATE_INFO));
    VkSparseBufferMemoryBindInfo buffer = {sparse.handle, count, binds};
    VkBindSparseInfo info = {
        TYPE(BIND_SPARSE_INFO),      NULL, awaited ? 1 : 0, &awaited, 1, &buffer, .signalSemaphoreCount = 1,
        .pSignalSemaphores = &latest};
    VkFence fence = with_fence ? CREATE(Fence, TYPE(FENCE_CREATE_INFO)) : NULL;
    CHECK(vkQueueBindSparse(sparse_queue, 1, &info, fence));
    if (fence)
        wait_for(fence);
}

static VkDeviceAddress node_address(uint32_t page) {
    return (page == ORDINARY ? ordinary.address : sparse.address + page * page_size) + NODE_OFFSET;
}

// Every node gets a value that none has had.
static void link_route(const uint32_t *route, uint32_t count) {
    static uint32_t next_value = 1;
    for (uint32_t i = 0; i < count; i++)
        *nodes[route[i]] = (Node){i + 1 < count ? node_address(route[i + 1]) : 0, next_value++};
}

static void walk_from(uint32_t page) {
    VkCommandBuffer commands = begin_commands();
    walk(commands, &walker, node_address(page));
    end_commands(commands);
    VkSemaphore awaited = latest;
    latest = CREATE(Semaphore, TYPE(SEMAPHORE_CREATE_INFO));
    const VkPipelineStageFlags stage = VK_PIPELINE_STAGE_ALL_COMMANDS_BIT;
    VkSubmitInfo info = {TYPE(SUBMIT_INFO), NULL, 1, &awaited, &stage, 1, &commands, 1, &latest};
    VkFence fence = CREATE(Fence, TYPE(FENCE_CREATE_INFO));
    CHECK(vkQueueSubmit(queue, 1, &info, fence));
    wait_for(fence);
}

static void check_route(const uint32_t *route, uint32_t count) {
    Node *visited[COUNT(nodes)];
    for (uint32_t i = 0; i < count; i++)
        visited[i] = nodes[route[i]];
    walk_from(route[0]);
    expect_walk(&walker, visited, count);
}

static const uint32_t first_route[] = {0, 3, ORDINARY, 4, 1};
static const uint32_t last_route[] = {0, 3, 1, ORDINARY};

static void bind_and_walk(void) {
    const Move moves[] = {{4, 1, 0}, {0, 0, 2}, {3, 0, 0}, {1, 0, 1}};
    set_up();
    move_pages(moves, COUNT(moves), false);
    link_route(first_route, COUNT(first_route));
    check_route(first_route, COUNT(first_route));
}

// Leaves pages 0 and 1 in the first allocation and page 3 in the second. Pages 2 and 5 have never had memory.
static void rebind_and_walk(void) {
    bind_and_walk();
    // The pointer to page 3 stays as it is, and finds another node there.
    move_pages(&(Move){3, 1, 2}, 1, true);
    link_route(first_route + 1, COUNT(first_route) - 1);
    check_route(first_route, COUNT(first_route));
    move_pages(&(Move){4, NONE}, 1, true);
    link_route(last_route, COUNT(last_route));
    check_route(last_route, COUNT(last_route));
}

CASE(sparse_bound) {
    bind_and_walk();
    for (uint32_t round = 0; round < 2; round++) {
        nodes[3]->value += 100;
        check_route(first_route, COUNT(first_route));
    }
}

CASE(sparse_rebound) {
    rebind_and_walk();
    nodes[3]->value += 100;
    check_route(last_route, COUNT(last_route));
}

// The pointer in page 0 leads to page 2.
CASE(sparse_never_bound_bad) {
    rebind_and_walk();
    nodes[0]->next = node_address(2);
    walk_from(0);
}

// The pointer in page 0 still leads to page 3.
CASE(sparse_unbound_bad) {
    rebind_and_walk();
    move_pages(&(Move){3, NONE}, 1, true);
    walk_from(0);
}

// The pointer in page 0 still leads to page 3, which is still bound.
CASE(sparse_freed_bad) {
    rebind_and_walk();
    release(allocations[1]);
    walk_from(0);
}

// The pointer in page 1 still leads to the ordinary buffer.
CASE(sparse_destroyed_target_bad) {
    rebind_and_walk();
    release(ordinary.handle);
    release(ordinary.memory);
    walk_from(0);
}

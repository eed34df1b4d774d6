// Linked lists in device memory, and the shader that walks them.
#include "support.h"

Buffer create_node(uint32_t value) {
    Buffer node = create_buffer(sizeof(Node));
    write_node(node, 0, (Node){0, value});
    return node;
}

Result walk(VkDeviceAddress head, uint64_t key) {
    Commands commands = begin();
    record_shader(commands, CHASE, (Arguments){head ^ key, gpu.result.address ^ key, key});
    pthread_mutex_lock(&shared_queue_lock);
    submit(commands, gpu.fence);
    wait_and_reset(gpu.fence);
    Result got = read_result(gpu.result, 0);
    pthread_mutex_unlock(&shared_queue_lock);
    discard(commands);
    return got;
}

List create_list(long count, uint64_t key) {
    List list = {.nodes = calloc(count, sizeof(Buffer)), .count = count, .key = key};
    for (long i = 0; i < count; i++)
        list.nodes[i] = create_buffer(sizeof(Node));
    list.head = count ? list.nodes[0].address : 0;
    refill_list(&list);
    return list;
}

void refill_list(List *list) {
    list->wanted = (Result){0};
    for (long i = 0; i < list->count; i++) {
        Node node = {(i + 1 < list->count ? list->nodes[i + 1].address : 0) ^ list->key, next_random(&random_state)};
        write_node(list->nodes[i], 0, node);
        list->wanted = folded(list->wanted, node.value);
    }
}

void record_walk(Commands commands, List list, VkDeviceSize result_offset) {
    VkDeviceAddress result = gpu.result.address + result_offset;
    record_shader(commands, CHASE, (Arguments){list.head ^ list.key, result ^ list.key, list.key});
}

void check_list(List list) { expect(walk(list.head, list.key), list.wanted); }

void destroy_list(List list) {
    for (long i = 0; i < list.count; i++)
        destroy_buffer(list.nodes[i]);
    free(list.nodes);
}

void walk_new_list(long count, uint64_t key) {
    List list = create_list(count, key);
    check_list(list);
    destroy_list(list);
}

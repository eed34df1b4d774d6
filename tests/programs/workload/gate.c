#include "gate.h"

Gate close_gate(void) {
    die_if_stuck();
    Gate gate;
    gate.timeline = create_timeline();
    gate.fence = create_fence();
    gate.node = create_node(1);
    gate.result = create_buffer(sizeof(Result));
    gate.commands = begin();
    // A submit makes only earlier host writes visible.
    record_full_barrier(gate.commands);
    record_shader(gate.commands, CHASE, (Arguments){gate.node.address, gate.result.address});
    submit_on_timeline(gate.commands, gate.timeline, 1, 0, gate.fence);
    return gate;
}

void open_gate(Gate gate) {
    REQUIRE(vkGetFenceStatus(gpu.device, gate.fence) == VK_NOT_READY);
    write_node(gate.node, 0, (Node){0, 99});
    signal_timeline(gate.timeline, 1);
    wait_and_reset(gate.fence);
    expect(read_result(gate.result, 0), (Result){99, 1});
    discard(gate.commands);
    destroy_buffer(gate.result);
    destroy_buffer(gate.node);
    vkDestroyFence(gpu.device, gate.fence, NULL);
    vkDestroySemaphore(gpu.device, gate.timeline, NULL);
}

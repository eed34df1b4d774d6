// Fills the next frame's data while this frame runs, as any program with frames in flight does.
#include "support.h"

// Many page tables' worth, and more than capture reads back at a wait.
enum { NODE_COUNT = 16, NODE_SPACING = MIB };

static Result fill_with_list(Buffer buffer, uint32_t frame) {
    Result wanted = {0};
    memset(buffer.data, (int)frame, NODE_COUNT * NODE_SPACING);
    for (uint64_t i = 0; i < NODE_COUNT; i++) {
        uint64_t next = i + 1 < NODE_COUNT ? buffer.address + (i + 1) * NODE_SPACING : 0;
        *(Node *)at(buffer, i * NODE_SPACING) = (Node){next, frame};
        wanted = folded(wanted, frame);
    }
    flush(buffer, 0, VK_WHOLE_SIZE);
    return wanted;
}

static void next_frame(long frames) {
    Buffer next = create_buffer(NODE_COUNT * NODE_SPACING);
    Buffer current = create_node(1);
    for (uint32_t frame = 1; frame <= frames; frame++) {
        Commands commands = begin();
        record_shader(commands, CHASE, (Arguments){current.address, gpu.result.address});
        submit(commands, gpu.fence);
        Result wanted = fill_with_list(next, frame);
        wait_and_reset(gpu.fence);
        discard(commands);
        expect(walk(next.address, 0), wanted);
    }
    destroy_buffer(current);
    destroy_buffer(next);
}

const Case NEXT_FRAME_CASES[] = {
    {"next_frame", next_frame, DEVICE_AND_RESULT, 4},
    {0},
};

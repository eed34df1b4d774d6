#version 460
#extension GL_EXT_buffer_reference : require
#extension GL_EXT_buffer_reference_uvec2 : require

layout(local_size_x = 64) in;

layout(constant_id = 0) const uint CHANNEL_LOW = 0;
layout(constant_id = 1) const uint CHANNEL_HIGH = 0;

layout(buffer_reference, std430, buffer_reference_align = 8) writeonly buffer Channel {
    uvec2 messages[];
};

// Each invocation has a slot of its own: an atomic append would order the messages differently from run to run.
void debug_log(uvec2 message) {
    uvec2 address = uvec2(CHANNEL_LOW, CHANNEL_HIGH);
    Channel(address).messages[gl_LocalInvocationIndex] = message;
}

void main() {
    uint start = gl_LocalInvocationIndex + 1;
    uint steps = 0;
    for (uint number = start; number != 1; steps++) {
        number = number % 2 == 1 ? 3 * number + 1 : number / 2;
    }
    debug_log(uvec2(start, steps));
}

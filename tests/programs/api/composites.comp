#version 460
#extension GL_GOOGLE_include_directive : require
#extension GL_EXT_scalar_block_layout : require
#include "pointers.glsl"
struct Item {
    uint id;
    vec3 position;
    uint parts[4];
};
layout(buffer_reference, scalar, buffer_reference_align = 4) buffer ItemAt { Item item; };
layout(buffer_reference, scalar, buffer_reference_align = 4) buffer Vectors { vec3 at[]; };
layout(buffer_reference, std430, buffer_reference_align = 16) buffer Matrices {
    layout(column_major) mat4 columns;
    layout(row_major) mat4 rows;
};
layout(buffer_reference, scalar, buffer_reference_align = 8) buffer Job {
    ItemAt straddling, item_copy;
    Vectors vectors;
    Matrices matrices, whole_copy, pieces;
    Words small[32];
};
layout(binding = 0) buffer Result { uint words[]; };
layout(push_constant) uniform Root { Job job; };

Words later(Words pointer, uint count) {
    return Words(plus(uvec2(pointer), 4 * count));
}

uint digits(vec4 v) {
    return uint(dot(v, vec4(1, 32, 1024, 32768)));
}

void use_structs() {
    Item item = job.straddling.item;
    job.item_copy.item = item;
    words[0] = item.id;
    words[1] = digits(vec4(item.position, 0));
    uint parts[4] = job.straddling.item.parts;
    words[2] = parts[0] + 10 * parts[3];
    job.straddling.item.parts = uint[4](parts[3], parts[2], parts[1], parts[0]);
    words[3] = digits(vec4(job.vectors.at[1], 0));
    job.vectors.at[2] = job.vectors.at[1].zyx;
}

// The index comes from outside so that it is not a constant.
void use_matrices(uint one) {
    Matrices source = job.matrices;
    mat4 columns = source.columns, rows = source.rows;
    words[4] = digits(columns[2]);
    words[5] = digits(rows[2]);
    words[6] = digits(source.columns[one]);
    words[7] = digits(source.rows[one]);
    words[8] = uint(source.columns[one][3]);
    words[9] = uint(source.rows[3][one]);
    job.whole_copy.columns = rows;
    job.whole_copy.rows = columns;
    job.pieces.columns[one] = vec4(1, 2, 3, 4);
    job.pieces.rows[one] = vec4(5, 6, 7, 8);
    job.pieces.columns[3][one] = 9;
    job.pieces.rows[3][one + 1] = 10;
}

// SwiftShader crashes on pointers that cross iterations or lie in a local array, so variables.comp has those.
void use_small_buffers() {
    for (uint i = 0; i < 32; i++) {
        Words current = job.small[i];
        Words before = job.small[(i + 31) % 32];
        Words chosen = i % 3 == 0 ? current : before;
        words[32 + i] = later(current, 3).at[0] + 3 * chosen.at[1] + 7 * job.small[i % 2 * 31].at[2];
        current.at[0] = i;
    }
}

void main() {
    use_structs();
    use_matrices(gl_NumWorkGroups.x);
    use_small_buffers();
}

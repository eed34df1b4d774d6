// The parts of encoding that cannot be generated.
#include "encoder.h"

#include "facts.h"
#include "stub.h"

void put_chain(Encoder *e, const void *first) {
    Writer *w = &e->writer;
    size_t count = 0;
    for (const VkBaseInStructure *node = first; node && !e->is_chained; node = node->pNext)
        count += !is_loader_struct(node->sType);
    e->is_chained = false;
    if (!count) {
        put_nil(w);
        return;
    }
    put_array(w, count);
    for (const VkBaseInStructure *node = first; node; node = node->pNext) {
        if (is_loader_struct(node->sType))
            continue;
        int index = struct_index(node->sType);
        put_array(w, 2);
        if (index < 0) {
            put_nil(w);
            put_int(w, node->sType);
            record_note("unknown-struct",
                        "a chain holds a struct of unknown type %d; it is not recorded, the others are", node->sType);
        } else {
            put_uint(w, index);
            e->is_chained = true;
            STRUCT_ENCODERS[index](e, node);
        }
    }
}

void put_template_data(Encoder *e, VkDescriptorUpdateTemplate handle, const void *data) {
    const Template *template = state_of(FIND(DESCRIPTOR_UPDATE_TEMPLATE, handle));
    Copies copies;
    copies_open(&copies);
    uint32_t count = template ? template->count : 0;
    TemplateEntry *entries = copies_allocate(&copies, count * sizeof *entries);
    for (uint32_t i = 0; i < count; i++) {
        const VkDescriptorUpdateTemplateEntry *given = &template->entries[i];
        entries[i] = (TemplateEntry){.descriptorType = given->descriptorType,
                                     .descriptorCount = given->descriptorCount,
                                     .offset = given->offset,
                                     .stride = given->stride};
        EntryLayout layout = entry_layout(&entries[i]);
        if (!layout.elements)
            continue;
        char *packed = copies_allocate(&copies, given->descriptorCount * layout.size);
        for (size_t j = 0; j < given->descriptorCount; j++)
            memcpy(packed + j * layout.size, (const char *)data + given->offset + j * layout.stride, layout.size);
        *layout.elements = packed;
    }
    STRUCT_ENCODERS[STRUCT_TemplateData](e, &(TemplateData){count, entries});
    copies_release(&copies);
}

static size_t raw_copy_size(const Object *image, VkImageSubresourceLayers layers, uint32_t layer_count) {
    const Dispatcher *device = image->parent->state;
    VkSubresourceHostMemcpySize size = {.sType = STRUCTURE(SUBRESOURCE_HOST_MEMCPY_SIZE)};
    VkImageSubresource2 subresource = {
        STRUCTURE(IMAGE_SUBRESOURCE_2), NULL, {layers.aspectMask, layers.mipLevel, layers.baseArrayLayer}};
    PFN_vkGetImageSubresourceLayout2 query =
        NEXT(device, vkGetImageSubresourceLayout2EXT) ?: NEXT(device, vkGetImageSubresourceLayout2);
    query(device->device, (VkImage)image->handle, &subresource,
          &(VkSubresourceLayout2){.sType = STRUCTURE(SUBRESOURCE_LAYOUT_2), .pNext = &size});
    return size.size * layer_count;
}

static uint64_t count_blocks(uint64_t texels, uint64_t per_block) { return (texels + per_block - 1) / per_block; }

static uint32_t count_layers(const Object *image, VkImageSubresourceLayers layers) {
    bool is_remaining = layers.layerCount == VK_REMAINING_ARRAY_LAYERS;
    return is_remaining ? image->image.layers - layers.baseArrayLayer : layers.layerCount;
}

size_t texels_size(VkImage handle, VkImageSubresourceLayers layers, VkExtent3D extent, uint32_t row_length,
                   uint32_t height) {
    const Object *image = FIND(IMAGE, handle);
    if (!image || !image->image.layers)
        return 0;
    uint32_t layer_count = count_layers(image, layers);
    TexelBlock block = texel_block(image->image.format);
    int plane = layers.aspectMask == VK_IMAGE_ASPECT_PLANE_1_BIT   ? 1
                : layers.aspectMask == VK_IMAGE_ASPECT_PLANE_2_BIT ? 2
                                                                   : 0;
    size_t block_size = layers.aspectMask == VK_IMAGE_ASPECT_STENCIL_BIT ? 1 : block.size[plane];
    uint64_t row = count_blocks(row_length ?: extent.width, block.extent[0]);
    uint64_t slice = row * count_blocks(height ?: extent.height, block.extent[1]);
    uint64_t slices = count_blocks(extent.depth, block.extent[2]) * layer_count;
    uint64_t rows = count_blocks(extent.height, block.extent[1]);
    // The last row and slice end with their last texel: the application need not own the padding after it.
    return slices && rows
               ? ((slices - 1) * slice + (rows - 1) * row + count_blocks(extent.width, block.extent[0])) * block_size
               : 0;
}

size_t host_copy_size(const Encoder *e, VkImageSubresourceLayers layers, VkExtent3D extent, uint32_t row_length,
                      uint32_t height) {
    const Object *image = FIND(IMAGE, e->copied_image);
    if (e->copies_raw_memory && image && image->image.layers)
        return raw_copy_size(image, layers, count_layers(image, layers));
    return texels_size(e->copied_image, layers, extent, row_length, height);
}

// What the cases share. A case is an ordinary Vulkan application: it knows nothing of the tool that captures it.
#pragma once
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "vulkan_api.h"

// Images are SIDE x SIDE texels of one word each, so that every result is WORDS words.
enum { SIDE = 8, WORDS = SIDE * SIDE, BYTES = WORDS * 4 };
#define TEXEL_FORMAT VK_FORMAT_R32_UINT
#define WHOLE_AREA ((VkRect2D){.extent = {SIDE, SIDE}})
#define WHOLE_EXTENT ((VkExtent3D){SIDE, SIDE, 1})
#define COLOUR_RANGE ((VkImageSubresourceRange){VK_IMAGE_ASPECT_COLOR_BIT, 0, 1, 0, 1})
#define COLOUR_LAYER ((VkImageSubresourceLayers){VK_IMAGE_ASPECT_COLOR_BIT, 0, 0, 1})
#define STORAGE_USAGE VK_BUFFER_USAGE_STORAGE_BUFFER_BIT
#define ADDRESS_USAGE VK_BUFFER_USAGE_SHADER_DEVICE_ADDRESS_BIT
#define COPY_USAGE (VK_BUFFER_USAGE_TRANSFER_SRC_BIT | VK_BUFFER_USAGE_TRANSFER_DST_BIT)
#define IMAGE_COPY_USAGE (VK_IMAGE_USAGE_TRANSFER_SRC_BIT | VK_IMAGE_USAGE_TRANSFER_DST_BIT)
#define TIMEOUT_NS 60000000000ull

#define COUNT(array) ((uint32_t)(sizeof(array) / sizeof *(array)))
#define TYPE(name) .sType = VK_STRUCTURE_TYPE_##name

// Cases and verdicts (main.c)

#define CASE(name)                                                                                        \
    static void case_##name(void);                                                                        \
    __attribute__((constructor)) static void register_##name(void) { register_case(#name, case_##name); } \
    static void case_##name(void)
#define REQUIRE(condition) ((condition) ? (void)0 : fail("%s:%d: %s is false", __FILE__, __LINE__, #condition))
#define CHECK(call) check_result(call, #call)

void register_case(const char *name, void (*run)(void));
_Noreturn void fail(const char *format, ...) __attribute__((format(printf, 1, 2)));
_Noreturn void skip(const char *missing);
void check_result(VkResult result, const char *call);
// Whether NOTHING_EXECUTES is set, for a driver that takes commands and runs none. No word is compared then.
bool nothing_executes(void);
// Compared words also go into the digest that a passing case prints.
void expect_word(uint32_t actual, uint32_t expected);
void expect_words(const uint32_t *actual, const uint32_t *expected, uint32_t count);

// The device and the objects it owns (support.c)

typedef struct {
    uint32_t version;  // 1.2 when zero
    const char *instance_extensions[4];
    const char *extensions[8];
    const void *features;
    const VkPhysicalDeviceFeatures *core_features;
} Needs;

extern VkInstance instance;
extern VkPhysicalDevice physical_device;
extern VkDevice device;
extern VkQueue queue;
extern VkCommandPool command_pool;
extern const VkAllocationCallbacks *allocator;

#define DEVICE_FN(name) ((PFN_##name)device_function(#name))
#define INSTANCE_FN(name) ((PFN_##name)vkGetInstanceProcAddr(instance, #name))
// An owned object is destroyed by release(), or else by close_device() in reverse order of creation.
#define OWN(Type, handle) ((Vk##Type)own("vkDestroy" #Type, handle))
#define CREATE(Type, ...) OWN(Type, create_object("vkCreate" #Type, &(Vk##Type##CreateInfo){__VA_ARGS__}))

void open_instance(Needs needs);
void open_device(Needs needs);
void open_device_from(const VkDeviceCreateInfo *info);
void close_device(void);
PFN_vkVoidFunction device_function(const char *name);
void *create_object(const char *create_function, const void *info);
void *own(const char *destroy_function, void *handle);
void release(void *handle);
void release_all(void);

typedef struct {
    VkBuffer handle;
    VkDeviceMemory memory;
    uint32_t *words;
    VkDeviceAddress address;
} Buffer;

typedef struct {
    VkImage handle;
    VkImageView view;
} Image;

uint32_t host_memory_type(uint32_t allowed_types);
VkMemoryRequirements buffer_requirements(VkBuffer buffer);
VkMemoryRequirements image_requirements(VkImage image);
VkDeviceMemory allocate(VkMemoryRequirements requirements, const void *chain);
VkDeviceMemory allocate_addressable(VkMemoryRequirements requirements, const void *chain);
void *map(VkDeviceMemory memory);
VkDeviceAddress address_of(VkBuffer buffer);
VkBuffer unbound_buffer(VkDeviceSize size, VkBufferUsageFlags usage, const void *chain);
// Binds at offset 0 and maps.
Buffer bind_buffer(VkBuffer buffer, VkDeviceMemory memory);
// Mapped and zeroed; it has an address when the usage asks for one.
Buffer create_buffer(VkDeviceSize size, VkBufferUsageFlags usage);
Buffer buffer_holding(const void *data, VkDeviceSize size, VkBufferUsageFlags usage);
// Word i is first + i.
Buffer counting_buffer(uint32_t first, VkBufferUsageFlags usage);
void expect_counting(const uint32_t *actual, uint32_t first);

VkImageCreateInfo image_info(VkImageUsageFlags usage);
VkImage bound_image(VkImageCreateInfo info);
// In the general layout, with texel i set to first + i.
Image counting_image(uint32_t first, VkImageUsageFlags usage);
void change_layout(VkCommandBuffer commands, VkImage image, VkImageLayout from, VkImageLayout to);
void copy_to_image(VkCommandBuffer commands, Buffer source, VkImage image);
void copy_from_image(VkCommandBuffer commands, VkImage image, Buffer target);

VkCommandBuffer allocate_commands(VkCommandBufferLevel level);
VkCommandBuffer begin_commands(void);
void barrier(VkCommandBuffer commands);
void end_commands(VkCommandBuffer commands);
VkFence submit(VkCommandBuffer commands);
void wait_for(VkFence fence);
// Ends, submits and waits.
void run_commands(VkCommandBuffer commands);

// Pipelines (pipelines.c)

typedef struct {
    const uint32_t *code;
    size_t size;
} Spirv;
#define SPIRV(array) ((Spirv){array, sizeof(array)})

// A compute pipeline with a storage buffer at binding 0 and two words of push constants.
typedef struct {
    Buffer result;
    VkDescriptorSetLayout set_layout;
    VkDescriptorSet set;
    VkPipelineLayout layout;
    VkPipeline pipeline;
    uint32_t expected[WORDS];
} Kernel;

extern const Spirv accumulate_shader, follow_shader, vertex_shader, fragment_shader;
extern const VkPushConstantRange kernel_constants;

VkPipelineShaderStageCreateInfo shader_stage(VkShaderStageFlagBits stage, Spirv spirv);
VkDescriptorSetLayout create_set_layout(const VkDescriptorSetLayoutBinding *bindings, uint32_t count,
                                        VkDescriptorSetLayoutCreateFlags flags);
VkDescriptorSet allocate_set(VkDescriptorSetLayout layout, const VkDescriptorSetLayoutBinding *bindings,
                             uint32_t count);
void write_storage_buffer(VkDescriptorSet set, uint32_t binding, Buffer buffer);
VkPipelineLayout create_layout(VkDescriptorSetLayout set_layout);
VkComputePipelineCreateInfo compute_info(VkPipelineLayout layout, Spirv spirv);
VkPipeline compute_pipeline(VkComputePipelineCreateInfo info, VkPipelineCache cache);
Kernel create_kernel(Spirv spirv);
void bind_kernel(VkCommandBuffer commands, const Kernel *kernel);
// Does to kernel->expected what accumulate.comp does to the result. The outcome depends on the order of steps.
void predict_step(Kernel *kernel, uint32_t value, uint32_t first, uint32_t count);
void push_step(VkCommandBuffer commands, const Kernel *kernel, uint32_t value);
// Binds, dispatches and predicts one step over all the words.
void accumulate(VkCommandBuffer commands, Kernel *kernel, uint32_t value);
void expect_kernel(const Kernel *kernel);
// Links nodes across the first BYTES of each buffer, and has a shader walk the list.
void follow_pointers(const Buffer *buffers, uint32_t count);

// Vertex i is a point on texel i, with the value FIRST_VERTEX_VALUE + i + INSTANCE_STEP * instance.
enum { CLEAR_VALUE = 7, FIRST_VERTEX_VALUE = 500, INSTANCE_STEP = 1000 };
#define CANVAS_USAGE (VK_IMAGE_USAGE_COLOR_ATTACHMENT_BIT | IMAGE_COPY_USAGE)

typedef struct {
    Image image;
    Buffer vertices, result;
    uint32_t expected[WORDS];
} Canvas;

// `info` points into the struct, so it is filled in place and edited before use.
typedef struct {
    VkPipelineShaderStageCreateInfo stages[2];
    VkPipelineVertexInputStateCreateInfo vertex_input;
    VkPipelineInputAssemblyStateCreateInfo assembly;
    VkPipelineViewportStateCreateInfo viewport;
    VkPipelineRasterizationStateCreateInfo rasterization;
    VkPipelineMultisampleStateCreateInfo multisample;
    VkPipelineColorBlendStateCreateInfo blend;
    VkPipelineRenderingCreateInfo rendering;
    VkGraphicsPipelineCreateInfo info;
} GraphicsState;

extern const VkViewport whole_viewport;
extern const VkClearValue clear_value;

Canvas create_canvas(void);
VkRenderPass create_render_pass(void);
VkFramebuffer create_framebuffer(VkRenderPass pass, const Canvas *canvas);
// `attachments` is what an imageless framebuffer is given.
VkFramebuffer create_imageless_framebuffer(VkRenderPass pass, const VkImageView *attachments);
VkRenderPassBeginInfo pass_begin_info(VkRenderPass pass, VkFramebuffer framebuffer);
void begin_pass(VkCommandBuffer commands, VkRenderPass pass, const Canvas *canvas);
void begin_imageless_pass(VkCommandBuffer commands, VkRenderPass pass, VkFramebuffer framebuffer, const Canvas *canvas);
VkRenderingAttachmentInfo canvas_attachment(const Canvas *canvas);
void begin_rendering(VkCommandBuffer commands, VkRenderingAttachmentInfo attachment, VkRenderingFlags flags);
// For dynamic rendering when the pass is null.
void default_graphics_state(GraphicsState *state, VkRenderPass pass);
VkPipeline graphics_pipeline(const VkGraphicsPipelineCreateInfo *info);
VkPipeline default_graphics_pipeline(VkRenderPass pass);
VkPipeline pipeline_library(VkGraphicsPipelineCreateInfo info, VkGraphicsPipelineLibraryFlagsEXT parts);
void open_library_device(void);
// Binds the vertices too.
void bind_graphics(VkCommandBuffer commands, VkPipeline pipeline, const Canvas *canvas);
void predict_points(Canvas *canvas, uint32_t first, uint32_t count, uint32_t instance_index);
void draw_points(VkCommandBuffer commands, Canvas *canvas, uint32_t first, uint32_t count);
// Reads the image back, runs the commands and compares.
void finish_canvas(VkCommandBuffer commands, const Canvas *canvas);

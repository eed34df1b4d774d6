// A ray-tracing pipeline linked from a library. Without pipelineLibraryGroupHandles, only the former has handles.
#include "support.h"

#include "no_rays_rgen.h"

static const VkRayTracingPipelineInterfaceCreateInfoKHR INTERFACE = {
    VK_STRUCTURE_TYPE_RAY_TRACING_PIPELINE_INTERFACE_CREATE_INFO_KHR, .maxPipelineRayPayloadSize = 4,
    .maxPipelineRayHitAttributeSize = 8};

static VkPipeline create_ray_pipeline(VkRayTracingPipelineCreateInfoKHR info) {
    info.sType = VK_STRUCTURE_TYPE_RAY_TRACING_PIPELINE_CREATE_INFO_KHR;
    info.maxPipelineRayRecursionDepth = 1;
    info.pLibraryInterface = &INTERFACE;
    info.layout = gpu.layout;
    VkPipeline pipeline;
    CHECK(DEVICE_FUNCTION(vkCreateRayTracingPipelinesKHR)(gpu.device, VK_NULL_HANDLE, VK_NULL_HANDLE, 1, &info, NULL,
                                                          &pipeline));
    return pipeline;
}

static VkPipeline create_library(void) {
    VkShaderModule module;
    CHECK(vkCreateShaderModule(gpu.device,
                               &(VkShaderModuleCreateInfo){VK_STRUCTURE_TYPE_SHADER_MODULE_CREATE_INFO,
                                                           .codeSize = sizeof no_rays_rgen, .pCode = no_rays_rgen},
                               NULL, &module));
    VkPipeline library = create_ray_pipeline((VkRayTracingPipelineCreateInfoKHR){
        .flags = VK_PIPELINE_CREATE_LIBRARY_BIT_KHR,
        .stageCount = 1,
        .pStages = &(VkPipelineShaderStageCreateInfo){VK_STRUCTURE_TYPE_PIPELINE_SHADER_STAGE_CREATE_INFO,
                                                      .stage = VK_SHADER_STAGE_RAYGEN_BIT_KHR, .module = module,
                                                      .pName = "main"},
        .groupCount = 1,
        .pGroups = &(VkRayTracingShaderGroupCreateInfoKHR){VK_STRUCTURE_TYPE_RAY_TRACING_SHADER_GROUP_CREATE_INFO_KHR,
                                                           .type = VK_RAY_TRACING_SHADER_GROUP_TYPE_GENERAL_KHR,
                                                           .generalShader = 0, .closestHitShader = VK_SHADER_UNUSED_KHR,
                                                           .anyHitShader = VK_SHADER_UNUSED_KHR,
                                                           .intersectionShader = VK_SHADER_UNUSED_KHR}});
    vkDestroyShaderModule(gpu.device, module, NULL);
    return library;
}

static void ray_library(UNUSED long size) {
    enum { HANDLE_SIZE = 32 };  // The only size that Vulkan allows.
    VkPipeline library = create_library();
    VkPipeline linked = create_ray_pipeline((VkRayTracingPipelineCreateInfoKHR){
        .pLibraryInfo = &(VkPipelineLibraryCreateInfoKHR){VK_STRUCTURE_TYPE_PIPELINE_LIBRARY_CREATE_INFO_KHR,
                                                          .libraryCount = 1, .pLibraries = &library}});
    uint8_t handle[HANDLE_SIZE];
    CHECK(DEVICE_FUNCTION(vkGetRayTracingShaderGroupHandlesKHR)(gpu.device, linked, 0, 1, sizeof handle, handle));
    vkDestroyPipeline(gpu.device, linked, NULL);
    vkDestroyPipeline(gpu.device, library, NULL);
}

static const Extras RAY_TRACING = {
    .device_extensions = {"VK_KHR_ray_tracing_pipeline", "VK_KHR_acceleration_structure",
                          "VK_KHR_deferred_host_operations", "VK_KHR_pipeline_library"},
    .features = &(VkPhysicalDeviceRayTracingPipelineFeaturesKHR){
        VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_RAY_TRACING_PIPELINE_FEATURES_KHR, .rayTracingPipeline = VK_TRUE}};

const Case RAY_LIBRARY_CASES[] = {
    {"ray_library", ray_library, DEVICE_AND_RESULT, 0, &RAY_TRACING},
    {0},
};

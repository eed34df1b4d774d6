"""The signs, in a trace's calls, that a feature is really used.

A key lists features, extensions and versions, of which any one allows what its rules describe. A rule is a struct or
a command, alone or as "owner.field OPERATOR value" with one of == != > and & (has this bit).

A pipeline's field is ignored where its state is dynamic, and is then mostly 0. So no rule for one matches 0.
"""

from ...analysis.vulkan_enums import DescriptorType

_BLEND_FACTORS = ("srcColorBlendFactor", "dstColorBlendFactor", "srcAlphaBlendFactor", "dstAlphaBlendFactor")
_LINES = "VkPipelineRasterizationLineStateCreateInfo"
_MULTISAMPLE = "VkPipelineMultisampleStateCreateInfo"
_RASTERIZATION = "VkPipelineRasterizationStateCreateInfo"
_ROBUSTNESS = "VkPipelineRobustnessCreateInfo"


def _stage(name: str) -> list[str]:
    owners = ("VkPipelineShaderStageCreateInfo", "VkShaderCreateInfoEXT")
    return [f"{owner}.stage == VK_SHADER_STAGE_{name}" for owner in owners]


def _query(name: str) -> list[str]:
    return [f"VkQueryPoolCreateInfo.queryType == VK_QUERY_TYPE_{name}"]


def _resource_flag(name: str) -> list[str]:
    return [f"VkBufferCreateInfo.flags & VK_BUFFER_CREATE_{name}", f"VkImageCreateInfo.flags & VK_IMAGE_CREATE_{name}"]


def _polygon_mode(name: str) -> list[str]:
    owners = (_RASTERIZATION, "vkCmdSetPolygonModeEXT")
    return [f"{owner}.polygonMode == VK_POLYGON_MODE_{name}" for owner in owners]


def _line_mode(name: str) -> list[str]:
    owners = (_LINES, "vkCmdSetLineRasterizationModeEXT")
    return [f"{owner}.lineRasterizationMode == VK_LINE_RASTERIZATION_MODE_{name}" for owner in owners]


def _divisor(comparison: str) -> list[str]:
    return [f"VkVertexInputBindingDivisorDescription.divisor {comparison}"]


def _setters(states: str) -> list[str]:
    return [f"vkCmdSet{state}" for state in states.split()]


_VULKAN_1_0 = {
    "alphaToOne": [f"{_MULTISAMPLE}.alphaToOneEnable == 1", "vkCmdSetAlphaToOneEnableEXT.alphaToOneEnable == 1"],
    "depthBiasClamp": ["vkCmdSetDepthBias.depthBiasClamp != 0.0", "VkDepthBiasInfoEXT.depthBiasClamp != 0.0"],
    "depthBounds": [
        "VkPipelineDepthStencilStateCreateInfo.depthBoundsTestEnable == 1",
        "vkCmdSetDepthBoundsTestEnable.depthBoundsTestEnable == 1",
    ],
    "depthClamp": [f"{_RASTERIZATION}.depthClampEnable == 1", "vkCmdSetDepthClampEnableEXT.depthClampEnable == 1"],
    # The factors of the second source are the last four.
    "dualSrcBlend": [
        f"{owner}.{factor} > VK_BLEND_FACTOR_SRC_ALPHA_SATURATE"
        for owner in ("VkPipelineColorBlendAttachmentState", "VkColorBlendEquationEXT")
        for factor in _BLEND_FACTORS
    ],
    "fillModeNonSolid": [*_polygon_mode("LINE"), *_polygon_mode("POINT")],
    "geometryShader": _stage("GEOMETRY_BIT"),
    "imageCubeArray": ["VkImageViewCreateInfo.viewType == VK_IMAGE_VIEW_TYPE_CUBE_ARRAY"],
    "inheritedQueries": ["VkCommandBufferInheritanceInfo.occlusionQueryEnable == 1"],
    "logicOp": [
        "VkPipelineColorBlendStateCreateInfo.logicOpEnable == 1",
        "vkCmdSetLogicOpEnableEXT.logicOpEnable == 1",
    ],
    "multiDrawIndirect": [
        "vkCmdDrawIndirect.drawCount > 1",
        "vkCmdDrawIndexedIndirect.drawCount > 1",
        "vkCmdDrawMeshTasksIndirectEXT.drawCount > 1",
    ],
    "multiViewport": [
        "VkPipelineViewportStateCreateInfo.viewportCount > 1",
        "vkCmdSetViewport.firstViewport > 0",
        "vkCmdSetViewport.viewportCount > 1",
        "vkCmdSetViewportWithCount.viewportCount > 1",
        "vkCmdSetScissor.firstScissor > 0",
        "vkCmdSetScissor.scissorCount > 1",
        "vkCmdSetScissorWithCount.scissorCount > 1",
    ],
    "occlusionQueryPrecise": [
        "vkCmdBeginQuery.flags & VK_QUERY_CONTROL_PRECISE_BIT",
        "vkCmdBeginQueryIndexedEXT.flags & VK_QUERY_CONTROL_PRECISE_BIT",
    ],
    "pipelineStatisticsQuery": _query("PIPELINE_STATISTICS"),
    "sampleRateShading": [f"{_MULTISAMPLE}.sampleShadingEnable == 1"],
    "samplerAnisotropy": ["VkSamplerCreateInfo.anisotropyEnable == 1"],
    "sparseBinding": [*_resource_flag("SPARSE_BINDING_BIT"), "vkQueueBindSparse"],
    "sparseResidencyAliased": _resource_flag("SPARSE_ALIASED_BIT"),
    "sparseResidencyBuffer": ["VkBufferCreateInfo.flags & VK_BUFFER_CREATE_SPARSE_RESIDENCY_BIT"],
    "sparseResidencyImage2D sparseResidencyImage3D": ["VkImageCreateInfo.flags & VK_IMAGE_CREATE_SPARSE_RESIDENCY_BIT"],
    "tessellationShader": [*_stage("TESSELLATION_CONTROL_BIT"), *_stage("TESSELLATION_EVALUATION_BIT")],
    "wideLines": [f"{_RASTERIZATION}.lineWidth > 1.0", "vkCmdSetLineWidth.lineWidth > 1.0"],
}

_VULKAN_1_1 = {
    "multiview": ["VkSubpassDescription2.viewMask != 0", "VkRenderingInfo.viewMask != 0"],
    "protectedMemory": [
        *_resource_flag("PROTECTED_BIT"),
        "VkCommandPoolCreateInfo.flags & VK_COMMAND_POOL_CREATE_PROTECTED_BIT",
        "VkProtectedSubmitInfo.protectedSubmit == 1",
        "VkSubmitInfo2.flags & VK_SUBMIT_PROTECTED_BIT",
    ],
    "samplerYcbcrConversion": ["vkCreateSamplerYcbcrConversion"],
}

_VULKAN_1_2 = {
    "bufferDeviceAddress": ["vkGetBufferDeviceAddress"],
    "descriptorBindingVariableDescriptorCount": [
        "VkDescriptorSetVariableDescriptorCountAllocateInfo.descriptorSetCount > 0"
    ],
    "drawIndirectCount VK_KHR_draw_indirect_count VK_AMD_draw_indirect_count": [
        "vkCmdDrawIndirectCount",
        "vkCmdDrawIndexedIndirectCount",
    ],
    "hostQueryReset": ["vkResetQueryPool"],
    "imagelessFramebuffer": ["VkFramebufferCreateInfo.flags & VK_FRAMEBUFFER_CREATE_IMAGELESS_BIT"],
    "samplerFilterMinmax VK_EXT_sampler_filter_minmax": [
        "VkSamplerReductionModeCreateInfo.reductionMode == VK_SAMPLER_REDUCTION_MODE_MIN",
        "VkSamplerReductionModeCreateInfo.reductionMode == VK_SAMPLER_REDUCTION_MODE_MAX",
    ],
    "samplerMirrorClampToEdge VK_KHR_sampler_mirror_clamp_to_edge": [
        f"VkSamplerCreateInfo.addressMode{axis} == VK_SAMPLER_ADDRESS_MODE_MIRROR_CLAMP_TO_EDGE" for axis in "UVW"
    ],
    "separateDepthStencilLayouts": [
        f"{place} == VK_IMAGE_LAYOUT_{aspect}_{access}_OPTIMAL"
        for place in ("VkImageMemoryBarrier.newLayout", "VkImageMemoryBarrier2.newLayout")
        for aspect in ("DEPTH", "STENCIL")
        for access in ("ATTACHMENT", "READ_ONLY")
    ],
    "timelineSemaphore": ["VkSemaphoreTypeCreateInfo.semaphoreType == VK_SEMAPHORE_TYPE_TIMELINE"],
}

_VULKAN_1_3 = {
    "computeFullSubgroups": [
        "VkPipelineShaderStageCreateInfo.flags & VK_PIPELINE_SHADER_STAGE_CREATE_REQUIRE_FULL_SUBGROUPS_BIT"
    ],
    "dynamicRendering": ["vkCmdBeginRendering"],
    "inlineUniformBlock": ["VkDescriptorSetLayoutBinding.descriptorType == VK_DESCRIPTOR_TYPE_INLINE_UNIFORM_BLOCK"],
    "subgroupSizeControl": ["VkPipelineShaderStageRequiredSubgroupSizeCreateInfo"],
    "synchronization2": [
        "vkCmdPipelineBarrier2",
        "vkCmdResetEvent2",
        "vkCmdSetEvent2",
        "vkCmdWaitEvents2",
        "vkCmdWriteTimestamp2",
        "vkQueueSubmit2",
    ],
}

_VULKAN_1_4 = {
    "bresenhamLines": _line_mode("BRESENHAM"),
    "dynamicRenderingLocalRead": [
        *_setters("RenderingAttachmentLocations RenderingInputAttachmentIndices"),
        "VkImageMemoryBarrier.newLayout == VK_IMAGE_LAYOUT_RENDERING_LOCAL_READ",
        "VkImageMemoryBarrier2.newLayout == VK_IMAGE_LAYOUT_RENDERING_LOCAL_READ",
    ],
    "hostImageCopy": ["vkCopyImageToImage", "vkCopyImageToMemory", "vkCopyMemoryToImage", "vkTransitionImageLayout"],
    "indexTypeUint8": [
        "vkCmdBindIndexBuffer.indexType == VK_INDEX_TYPE_UINT8",
        "vkCmdBindIndexBuffer2.indexType == VK_INDEX_TYPE_UINT8",
    ],
    "maintenance5": ["vkCmdBindIndexBuffer2"],
    "maintenance5 extendedFlags": ["VkBufferUsageFlags2CreateInfo", "VkPipelineCreateFlags2CreateInfo"],
    "maintenance6": [
        "vkCmdBindDescriptorSets2",
        "vkCmdPushConstants2",
        "vkCmdPushDescriptorSet2",
        "vkCmdPushDescriptorSetWithTemplate2",
    ],
    "pipelineRobustness": [
        f"{_ROBUSTNESS}.{resources} != 0"
        for resources in ("storageBuffers", "uniformBuffers", "vertexInputs", "images")
    ],
    "pushDescriptor VK_KHR_push_descriptor": [
        "VkDescriptorSetLayoutCreateInfo.flags & VK_DESCRIPTOR_SET_LAYOUT_CREATE_PUSH_DESCRIPTOR_BIT"
    ],
    "rectangularLines": _line_mode("RECTANGULAR"),
    "smoothLines": _line_mode("RECTANGULAR_SMOOTH"),
    "stippledRectangularLines stippledBresenhamLines stippledSmoothLines": [
        f"{_LINES}.stippledLineEnable == 1",
        "vkCmdSetLineStippleEnableEXT.stippledLineEnable == 1",
    ],
    "vertexAttributeInstanceRateDivisor": [*_divisor("> 1"), "VkVertexInputBindingDescription2EXT.divisor > 1"],
    "vertexAttributeInstanceRateZeroDivisor": _divisor("== 0"),
}

_RAY_TRACING = {
    "accelerationStructure": ["vkCreateAccelerationStructureKHR", "vkGetAccelerationStructureBuildSizesKHR"],
    "accelerationStructureHostCommands": [
        "vkBuildAccelerationStructuresKHR",
        "vkCopyAccelerationStructureKHR",
        "vkCopyAccelerationStructureToMemoryKHR",
        "vkCopyMemoryToAccelerationStructureKHR",
        "vkWriteAccelerationStructuresPropertiesKHR",
    ],
    "accelerationStructureIndirectBuild": ["vkCmdBuildAccelerationStructuresIndirectKHR"],
    "rayTracingMaintenance1": _query("ACCELERATION_STRUCTURE_SIZE_KHR"),
    "rayTracingPipeline": ["vkCreateRayTracingPipelinesKHR"],
    "rayTracingPipelineTraceRaysIndirect": ["vkCmdTraceRaysIndirectKHR"],
    "rayTracingPipelineTraceRaysIndirect2": ["vkCmdTraceRaysIndirect2KHR"],
}

# The states of VK_EXT_extended_dynamic_state3, by their command's suffix. Each has a feature and a command.
_EXTENDED_STATES_3 = {
    "EXT": """AlphaToCoverageEnable AlphaToOneEnable ColorBlendAdvanced ColorBlendEnable ColorBlendEquation
        ColorWriteMask ConservativeRasterizationMode DepthClampEnable DepthClipEnable DepthClipNegativeOneToOne
        ExtraPrimitiveOverestimationSize LineRasterizationMode LineStippleEnable LogicOpEnable PolygonMode
        ProvokingVertexMode RasterizationSamples RasterizationStream SampleLocationsEnable SampleMask
        TessellationDomainOrigin""",
    "NV": """CoverageModulationMode CoverageModulationTable CoverageModulationTableEnable CoverageReductionMode
        CoverageToColorEnable CoverageToColorLocation RepresentativeFragmentTestEnable ShadingRateImageEnable
        ViewportSwizzle ViewportWScalingEnable""",
}

_DYNAMIC_STATE = {
    "attachmentFeedbackLoopDynamicState": _setters("AttachmentFeedbackLoopEnableEXT"),
    "colorWriteEnable": _setters("ColorWriteEnableEXT"),
    "extendedDynamicState shaderObject VK_VERSION_1_3": [
        "vkCmdBindVertexBuffers2",
        *_setters("CullMode FrontFace PrimitiveTopology ViewportWithCount ScissorWithCount StencilOp"),
        *_setters("DepthTestEnable DepthWriteEnable DepthCompareOp DepthBoundsTestEnable StencilTestEnable"),
    ],
    "extendedDynamicState2 shaderObject VK_VERSION_1_3": _setters(
        "DepthBiasEnable PrimitiveRestartEnable RasterizerDiscardEnable"
    ),
    "extendedDynamicState2LogicOp shaderObject": _setters("LogicOpEXT"),
    "extendedDynamicState2PatchControlPoints shaderObject": _setters("PatchControlPointsEXT"),
    "vertexInputDynamicState shaderObject": _setters("VertexInputEXT"),
    **{
        f"extendedDynamicState3{state} shaderObject": _setters(state + suffix)
        for suffix, states in _EXTENDED_STATES_3.items()
        for state in states.split()
    },
}

_OTHER_EXTENSIONS = {
    "attachmentFragmentShadingRate": [
        "VkImageCreateInfo.usage & VK_IMAGE_USAGE_FRAGMENT_SHADING_RATE_ATTACHMENT_BIT_KHR"
    ],
    "attachmentFeedbackLoopLayout": ["VkImageCreateInfo.usage & VK_IMAGE_USAGE_ATTACHMENT_FEEDBACK_LOOP_BIT_EXT"],
    "conditionalRendering": ["vkCmdBeginConditionalRenderingEXT"],
    "customBorderColors": [
        "VkSamplerCreateInfo.borderColor == VK_BORDER_COLOR_FLOAT_CUSTOM_EXT",
        "VkSamplerCreateInfo.borderColor == VK_BORDER_COLOR_INT_CUSTOM_EXT",
    ],
    "depthBiasControl": _setters("DepthBias2EXT"),
    "depthClipControl": [
        "VkPipelineViewportDepthClipControlCreateInfoEXT.negativeOneToOne == 1",
        "vkCmdSetDepthClipNegativeOneToOneEXT.negativeOneToOne == 1",
    ],
    "depthClipEnable": ["VkPipelineRasterizationDepthClipStateCreateInfoEXT"],
    "deviceGeneratedCommands": ["vkCreateIndirectCommandsLayoutEXT"],
    "fragmentDensityMap": ["VkImageCreateInfo.usage & VK_IMAGE_USAGE_FRAGMENT_DENSITY_MAP_BIT_EXT"],
    "geometryStreams": ["VkPipelineRasterizationStateStreamCreateInfoEXT.rasterizationStream > 0"],
    "graphicsPipelineLibrary": ["VkGraphicsPipelineCreateInfo.flags & VK_PIPELINE_CREATE_LIBRARY_BIT_KHR"],
    "image2DViewOf3D sampler2DViewOf3D": ["VkImageCreateInfo.flags & VK_IMAGE_CREATE_2D_VIEW_COMPATIBLE_BIT_EXT"],
    "indirectMemoryCopy": ["vkCmdCopyMemoryIndirectKHR"],
    "indirectMemoryToImageCopy": ["vkCmdCopyMemoryToImageIndirectKHR"],
    "inheritedConditionalRendering": [
        "VkCommandBufferInheritanceConditionalRenderingInfoEXT.conditionalRenderingEnable == 1"
    ],
    "meshShader": _stage("MESH_BIT_EXT"),
    "meshShaderQueries": _query("MESH_PRIMITIVES_GENERATED_EXT"),
    "minLod": ["VkImageViewMinLodCreateInfoEXT.minLod != 0.0"],
    "multiDraw": ["vkCmdDrawMultiEXT", "vkCmdDrawMultiIndexedEXT"],
    "multisampledRenderToSingleSampled": [
        "VkMultisampledRenderToSingleSampledInfoEXT.multisampledRenderToSingleSampledEnable == 1"
    ],
    "mutableDescriptorType": ["VkDescriptorSetLayoutBinding.descriptorType == VK_DESCRIPTOR_TYPE_MUTABLE_EXT"],
    "nonSeamlessCubeMap": ["VkSamplerCreateInfo.flags & VK_SAMPLER_CREATE_NON_SEAMLESS_CUBE_MAP_BIT_EXT"],
    "primitivesGeneratedQuery": _query("PRIMITIVES_GENERATED_EXT"),
    "provokingVertexLast": [
        f"{owner}.provokingVertexMode == VK_PROVOKING_VERTEX_MODE_LAST_VERTEX_EXT"
        for owner in ("VkPipelineRasterizationProvokingVertexStateCreateInfoEXT", "vkCmdSetProvokingVertexModeEXT")
    ],
    "shaderObject": ["vkCreateShadersEXT"],
    "taskShader": _stage("TASK_BIT_EXT"),
    "transformFeedback": [
        "vkCmdBeginTransformFeedbackEXT",
        "vkCmdBindTransformFeedbackBuffersEXT",
        "vkCmdDrawIndirectByteCountEXT",
    ],
}

FEATURE_USES: dict[str, list[str]] = {
    **_VULKAN_1_0,
    **_VULKAN_1_1,
    **_VULKAN_1_2,
    **_VULKAN_1_3,
    **_VULKAN_1_4,
    **_RAY_TRACING,
    **_DYNAMIC_STATE,
    **_OTHER_EXTENSIONS,
}

ANY_TYPE = -1
_AFTER_BIND = "VK_DESCRIPTOR_BINDING_UPDATE_AFTER_BIND_BIT"
# The flag of a descriptor set's binding that each feature allows, and for which values of VkDescriptorType.
BINDING_FLAG_FEATURES: dict[str, tuple[str, tuple[int, ...]]] = {
    "descriptorBindingSampledImageUpdateAfterBind": (
        _AFTER_BIND,
        (DescriptorType.SAMPLER, DescriptorType.COMBINED_IMAGE_SAMPLER, DescriptorType.SAMPLED_IMAGE),
    ),
    "descriptorBindingStorageImageUpdateAfterBind": (_AFTER_BIND, (DescriptorType.STORAGE_IMAGE,)),
    "descriptorBindingUniformTexelBufferUpdateAfterBind": (_AFTER_BIND, (DescriptorType.UNIFORM_TEXEL_BUFFER,)),
    "descriptorBindingStorageTexelBufferUpdateAfterBind": (_AFTER_BIND, (DescriptorType.STORAGE_TEXEL_BUFFER,)),
    "descriptorBindingUniformBufferUpdateAfterBind": (_AFTER_BIND, (DescriptorType.UNIFORM_BUFFER,)),
    "descriptorBindingStorageBufferUpdateAfterBind": (_AFTER_BIND, (DescriptorType.STORAGE_BUFFER,)),
    "descriptorBindingUpdateUnusedWhilePending": ("VK_DESCRIPTOR_BINDING_UPDATE_UNUSED_WHILE_PENDING_BIT", (ANY_TYPE,)),
    "descriptorBindingPartiallyBound": ("VK_DESCRIPTOR_BINDING_PARTIALLY_BOUND_BIT", (ANY_TYPE,)),
    "descriptorBindingVariableDescriptorCount": ("VK_DESCRIPTOR_BINDING_VARIABLE_DESCRIPTOR_COUNT_BIT", (ANY_TYPE,)),
}

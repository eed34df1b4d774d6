"""What the registry cannot say. Expressions are C: `s` is the struct or argument list, `e` the encoder."""

_CONCURRENT = "s->sharingMode == VK_SHARING_MODE_CONCURRENT"
_RAW_COPY = "e->copies_raw_memory = s->flags & VK_HOST_IMAGE_COPY_MEMCPY_BIT"


def _unless(ignored: str) -> str:
    return f"!(e->ignored & IGNORED_{ignored})"


# Fields that may hold junk unless the condition holds.
VALID_WHEN = {
    "VkBufferCreateInfo.pQueueFamilyIndices": _CONCURRENT,
    "VkImageCreateInfo.pQueueFamilyIndices": _CONCURRENT,
    "VkPhysicalDeviceImageDrmFormatModifierInfoEXT.pQueueFamilyIndices": _CONCURRENT,
    "VkSwapchainCreateInfoKHR.pQueueFamilyIndices": "s->imageSharingMode == VK_SHARING_MODE_CONCURRENT",
    "VkDescriptorSetLayoutBinding.pImmutableSamplers": "takes_sampler(s->descriptorType)",
    "VkWriteDescriptorSet.pImageInfo": "descriptor_class(s->descriptorType) == DESCRIPTOR_IMAGE",
    "VkWriteDescriptorSet.pBufferInfo": "descriptor_class(s->descriptorType) == DESCRIPTOR_BUFFER",
    "VkWriteDescriptorSet.pTexelBufferView": "descriptor_class(s->descriptorType) == DESCRIPTOR_TEXEL_VIEW",
    "VkFramebufferCreateInfo.pAttachments": "!(s->flags & VK_FRAMEBUFFER_CREATE_IMAGELESS_BIT)",
    "VkCommandBufferBeginInfo.pInheritanceInfo": _unless("INHERITANCE"),
    "VkCommandBufferInheritanceRenderingInfo.pColorAttachmentFormats": _unless("ATTACHMENT_FORMATS"),
    "VkCommandBufferInheritanceViewportScissorInfoNV.pViewportDepths": "s->viewportScissor2D",
    "VkPipelineRenderingCreateInfo.pColorAttachmentFormats": _unless("ATTACHMENT_FORMATS"),
    "VkAttachmentSampleCountInfoAMD.pColorAttachmentSamples": _unless("ATTACHMENT_FORMATS"),
    "VkGraphicsPipelineCreateInfo.pStages": _unless("STAGES"),
    "VkGraphicsPipelineCreateInfo.pVertexInputState": _unless("VERTEX_INPUT"),
    "VkGraphicsPipelineCreateInfo.pInputAssemblyState": _unless("INPUT_ASSEMBLY"),
    "VkGraphicsPipelineCreateInfo.pTessellationState": _unless("TESSELLATION"),
    "VkGraphicsPipelineCreateInfo.pViewportState": _unless("VIEWPORT_STATE"),
    "VkGraphicsPipelineCreateInfo.pRasterizationState": _unless("RASTERIZATION"),
    "VkGraphicsPipelineCreateInfo.pMultisampleState": _unless("MULTISAMPLE"),
    "VkGraphicsPipelineCreateInfo.pDepthStencilState": _unless("DEPTH_STENCIL"),
    "VkGraphicsPipelineCreateInfo.pColorBlendState": _unless("COLOR_BLEND"),
    "VkPipelineViewportStateCreateInfo.pViewports": _unless("VIEWPORTS"),
    "VkPipelineViewportStateCreateInfo.pScissors": _unless("SCISSORS"),
    "VkPipelineMultisampleStateCreateInfo.pSampleMask": _unless("SAMPLE_MASK"),
    "VkPipelineColorBlendStateCreateInfo.pAttachments": _unless("BLEND_ATTACHMENTS"),
    "VkPipelineColorWriteCreateInfoEXT.pColorWriteEnables": _unless("COLOR_WRITE_ENABLES"),
    "VkPipelineDiscardRectangleStateCreateInfoEXT.pDiscardRectangles": _unless("DISCARD_RECTANGLES"),
    "VkPipelineViewportWScalingStateCreateInfoNV.pViewportWScalings": "s->viewportWScalingEnable",
    "VkPipelineSampleLocationsStateCreateInfoEXT.sampleLocationsInfo": "s->sampleLocationsEnable",
    "VkImageCompressionControlEXT.pFixedRateFlags": "s->flags == VK_IMAGE_COMPRESSION_FIXED_RATE_EXPLICIT_EXT",
}

# Statements that run before a struct or argument list is encoded, for the fields nested in it.
CONTEXT = {
    "VkGraphicsPipelineCreateInfo": "e->ignored = ignored_pipeline_state(s);",
    "vkBeginCommandBuffer": "e->ignored = ignored_inheritance(s->commandBuffer, s->pBeginInfo);",
    "VkCopyMemoryToImageInfo": f"e->copied_image = s->dstImage, {_RAW_COPY};",
    "VkCopyImageToMemoryInfo": f"e->copied_image = s->srcImage, {_RAW_COPY};",
}

# Lengths that only the capturing process can work out.
CAPTURE_LENGTHS = {
    "VkMemoryToImageCopy.pHostPointer": "HOST_COPY_SIZE(s)",
    "VkImageToMemoryCopy.pHostPointer": "HOST_COPY_SIZE(s)",
}

# The length of row `i` in an array of arrays.
ROW_LENGTHS = {
    "vkCmdBuildAccelerationStructuresKHR.ppBuildRangeInfos": "s->pInfos[i].geometryCount",
    "vkBuildAccelerationStructuresKHR.ppBuildRangeInfos": "s->pInfos[i].geometryCount",
    "vkCmdBuildAccelerationStructuresIndirectKHR.ppMaxPrimitiveCounts": "s->pInfos[i].geometryCount",
}

# Arrays whose elements lie `stride` bytes apart. They are recorded packed.
STRIDED = {"vkCmdDrawMultiEXT.pVertexInfo", "vkCmdDrawMultiIndexedEXT.pIndexInfo"}

# The raw data of an update template is recorded as the structs below. The value is the template's field.
TEMPLATE_DATA = {
    "vkUpdateDescriptorSetWithTemplate.pData": "descriptorUpdateTemplate",
    "vkCmdPushDescriptorSetWithTemplate.pData": "descriptorUpdateTemplate",
    "VkPushDescriptorSetWithTemplateInfo.pData": "descriptorUpdateTemplate",
}

# name -> members as (type, name, the member that holds its length).
OWN_STRUCTS = {
    "TemplateEntry": [
        ("VkDescriptorType", "descriptorType", None),
        ("uint32_t", "descriptorCount", None),
        ("size_t", "offset", None),
        ("size_t", "stride", None),
        ("VkDescriptorImageInfo", "pImageInfo", "descriptorCount"),
        ("VkDescriptorBufferInfo", "pBufferInfo", "descriptorCount"),
        ("VkBufferView", "pTexelBufferView", "descriptorCount"),
        ("VkAccelerationStructureKHR", "pAccelerationStructures", "descriptorCount"),
        ("void", "pInlineData", "descriptorCount"),
    ],
    "TemplateData": [("uint32_t", "entryCount", None), ("TemplateEntry", "pEntries", "entryCount")],
}

# Fields recorded as nil, besides callbacks, allocators and the window system's own objects.
OMITTED = {
    "VkDeviceCreateInfo.ppEnabledLayerNames",
    "VkLayerSettingEXT.pValues",
    "VkPresentInfoKHR.pResults",
    "VkRayTracingShaderGroupCreateInfoKHR.pShaderGroupCaptureReplayHandle",
    "VkIOSSurfaceCreateInfoMVK.pView",
    "VkMacOSSurfaceCreateInfoMVK.pView",
    "VkViSurfaceCreateInfoNN.window",
    "VkOpaqueCaptureDescriptorDataCreateInfoEXT.opaqueCaptureDescriptorData",
    *(
        f"vkGet{noun}OpaqueCaptureDescriptorDataEXT.pData"
        for noun in ("Buffer", "Image", "ImageView", "Sampler", "AccelerationStructure")
    ),
    "vkMapMemory.ppData",
    "vkMapMemory2.ppData",
}

# Pointers whose value is recorded, and not what they point to.
HOST_POINTERS = {"VkImportMemoryHostPointerInfoEXT.pHostPointer", "vkGetMemoryHostPointerPropertiesEXT.pHostPointer"}

# Pointers that the registry marks as written by the driver, which are read.
INPUTS = {"VkImageCompressionControlEXT.pFixedRateFlags"}

# Unions of a device and a host address. Host commands are hidden, so the device's is always the one meant.
ADDRESS_UNIONS = {"VkDeviceOrHostAddressKHR", "VkDeviceOrHostAddressConstKHR", "VkDeviceOrHostAddressConstAMDX"}

# Patterns of device extensions that applications do not see, and why.
HIDDEN_EXTENSIONS = {
    "VK_EXT_descriptor_heap|VK_VALVE_descriptor_set_host_mapping": (
        "descriptors in application memory hold driver pointers, which a replay would not repeat"
    ),
    "VK_EXT_map_memory_placed": "capture maps each allocation whole, at an address of the driver's choice",
    "VK_EXT_shader_module_identifier|VK_KHR_pipeline_binary": "the trace would hold a cache key and not the shader",
    "VK_(KHR|EXT)_opacity_micromap|VK_NV_(ray_tracing|device_generated_commands.*|.*_acceleration_structure)"
    "|VK_NVX_.*|VK_NV_(cuda_.*|external_.*|cooperative_vector)|VK_ARM_(tensors|data_graph.*)"
    "|VK_KHR_device_address_commands": "it hands out addresses or handles that a replay does not reproduce",
    "VK_KHR_(display_swapchain|shared_presentable_image)|VK_EXT_display_control": (
        "replay has no display to stand behind it"
    ),
    "VK_KHR_performance_query|VK_INTEL_performance_query|VK_AMD_gpa_interface": "counters differ from run to run",
    "VK_.*_video_.*": "codec parameters are defined outside the registry",
}

# What a command in a command buffer may write, as layer/stub/effects.h names it. The first pattern that matches counts.
# Any other command that the registry calls an action may write anything that shaders can.
REACHES = {
    "vkCmd(CopyBuffer|CopyImageToBuffer|WaitEvents)2?|vkCmd(Fill|Update)Buffer|vkCmdWriteBufferMarker2?AMD"
    "|vkCmdCopyQueryPoolResults|vkCmdExecuteCommands": "REACHES_LISTED",
    "vkCmdBuildAccelerationStructures(Indirect)?KHR|vkCmdCopyAccelerationStructureToMemoryKHR": (
        "REACHES_LISTED | REACHES_ANYTHING"
    ),
    "vkCmd(CopyBufferTo|Copy|Blit)Image2?": "REACHES_LISTED | REACHES_IMAGES",
    "vkCmd(Resolve|ClearColor|ClearDepthStencil)Image2?|vkCmdClearAttachments"
    "|vkCmd(BeginRenderPass|NextSubpass|EndRenderPass)2?|vkCmd(Begin|End)Rendering(2KHR)?": "REACHES_IMAGES",
    "vkCmd(Begin|End)(Query.*|ConditionalRenderingEXT)|vkCmdResetQueryPool|vkCmdWriteTimestamp2?"
    "|vkCmdWriteAccelerationStructuresPropertiesKHR": "REACHES_NOTHING",
    "vkCmd.*TransformFeedback.*": "REACHES_ANYTHING",
}

# Commands that the loader answers, or that are not the application's work.
NOT_RECORDED = {
    "vkGetInstanceProcAddr",
    "vkGetDeviceProcAddr",
    "vkEnumerateInstanceVersion",
    "vkEnumerateInstanceExtensionProperties",
    "vkEnumerateInstanceLayerProperties",
}

# Recorded on entry, with the result apart: they block, or let another thread or the device go on.
RECORDED_ON_ENTRY = (
    "vkQueue.*|vkWait.*|vkDeviceWaitIdle|vkSetEvent|vkSignalSemaphore|vkFreeDescriptorSets|vkResetDescriptorPool"
)

# Recorded but not replayed, besides queries of physical devices and queries that count their results.
NOT_REPLAYED = (
    "vk(Create|Destroy)Debug.*|vkSubmitDebugUtilsMessageEXT|vkDebugReportMessageEXT|vk.*Surface.*|vk.*Display.*"
    "|vkGetDeviceGroupPresent.*|vkGetMemory(Fd|HostPointer).*|vkGetCalibratedTimestampsKHR|vk.*DeferredOperation.*"
    "|vkGet.*OpaqueCapture.*|vkGetRayTracingCaptureReplay.*|vkGetDeviceFault.*|vkAntiLag.*|vk(Map|Unmap)Memory2?"
    "|vkGet(PipelineCache|ValidationCache|ShaderBinary)Data.*|vkGetShaderInfoAMD|vk(Flush|Invalidate)MappedMemoryRanges"
)

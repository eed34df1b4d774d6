"""What a replay can leave out, where the device lacks it, without changing any result."""

# The extensions that a replay stands in for, besides the window system's. An import is replayed as an ordinary
# allocation, so its struct never reaches the driver. An image with a DRM format modifier gets an ordinary
# tiling.
STOOD_IN_FOR = frozenset(
    {
        "VK_EXT_external_memory_host",
        "VK_EXT_image_drm_format_modifier",
        "VK_KHR_external_memory_fd",
        "VK_KHR_external_semaphore_fd",
        "VK_KHR_external_fence_fd",
    }
)

_MEMORY_HANDLES = ("VK_KHR_external_memory_fd", "VK_EXT_external_memory_dma_buf", "VK_EXT_external_memory_host")

# A hint goes when nothing in the registry provides it any more, or when any one of the names beside it was dropped.
HINT_STRUCTS: dict[str, tuple[str, ...]] = {
    # Nobody shares anything with a replay.
    "VkExportMemoryAllocateInfo": _MEMORY_HANDLES,
    "VkExternalMemoryAcquireUnmodifiedEXT": (),
    "VkExternalMemoryBufferCreateInfo": _MEMORY_HANDLES,
    "VkExternalMemoryImageCreateInfo": _MEMORY_HANDLES,
    # Where and how memory is laid out.
    "VkDedicatedAllocationBufferCreateInfoNV": (),
    "VkDedicatedAllocationImageCreateInfoNV": (),
    "VkDedicatedAllocationMemoryAllocateInfoNV": (),
    "VkDeviceMemoryOverallocationCreateInfoAMD": (),
    "VkImageAlignmentControlCreateInfoMESA": ("imageAlignmentControl",),
    "VkImageCompressionControlEXT": ("imageCompressionControl",),
    "VkImageFormatListCreateInfo": (),
    "VkMemoryDedicatedAllocateInfo": (),
    "VkMemoryPriorityAllocateInfoEXT": ("memoryPriority",),
    # Room for descriptors. A binding of such a kind shows the use.
    "VkDescriptorPoolInlineUniformBlockCreateInfo": (),
    "VkMutableDescriptorTypeCreateInfoEXT": ("mutableDescriptorType",),
    # How work is compiled and scheduled.
    "VkAmigoProfilingSubmitInfoSEC": ("amigoProfiling",),
    "VkDeviceQueueGlobalPriorityCreateInfo": (),
    "VkDeviceQueueShaderCoreControlCreateInfoARM": ("schedulingControls",),
    "VkLatencySubmissionPresentIdNV": (),
    "VkPipelineCompilerControlCreateInfoAMD": (),
    "VkPipelineRasterizationStateRasterizationOrderAMD": (),
    "VkRenderPassCreationControlEXT": ("subpassMergeFeedback",),
    "VkShaderModuleValidationCacheCreateInfoEXT": (),
    "VkThrottleHintSubmitInfoSEC": ("throttleHint",),
    # Labels and feedback.
    "VkBindMemoryStatus": ("maintenance6",),
    "VkDeviceDeviceMemoryReportCreateInfoEXT": ("deviceMemoryReport",),
    "VkDeviceDiagnosticsConfigCreateInfoNV": ("diagnosticsConfig",),
    "VkDevicePrivateDataCreateInfo": ("privateData",),
    "VkFrameBoundaryEXT": ("frameBoundary",),
    "VkPipelineCreationFeedbackCreateInfo": (),
    "VkRenderPassCreationFeedbackCreateInfoEXT": ("subpassMergeFeedback",),
    "VkRenderPassSubpassFeedbackCreateInfoEXT": ("subpassMergeFeedback",),
}

# vkLatencySleepNV and the buffer markers are not here: the one signals a semaphore, and the others write memory.
HINT_COMMANDS: dict[str, tuple[str, ...]] = {
    # Tuning.
    "vkAntiLagUpdateAMD": ("antiLag",),
    "vkCmdSetComputeOccupancyPriorityNV": ("computeOccupancyPriority",),
    "vkQueueNotifyOutOfBandNV": (),
    "vkQueueSetPerfHintQCOM": ("queuePerfHint",),
    "vkSetDeviceMemoryPriorityEXT": ("pageableDeviceLocalMemory",),
    "vkSetLatencyMarkerNV": (),
    "vkSetLatencySleepModeNV": (),
    "vkTrimCommandPool": (),
    # Labels.
    "vkCmdDebugMarkerBeginEXT": (),
    "vkCmdDebugMarkerEndEXT": (),
    "vkCmdDebugMarkerInsertEXT": (),
    "vkCmdSetCheckpointNV": (),
    "vkCreatePrivateDataSlot": ("privateData",),
    "vkDebugMarkerSetObjectNameEXT": (),
    "vkDebugMarkerSetObjectTagEXT": (),
    "vkDestroyPrivateDataSlot": ("privateData",),
    "vkGetPrivateData": ("privateData",),
    "vkSetPrivateData": ("privateData",),
    # Questions whose answers only the program read.
    "vkGetCalibratedTimestampsKHR": (),
    "vkGetDescriptorSetLayoutSupport": (),
    "vkGetDeviceBufferMemoryRequirements": (),
    "vkGetDeviceImageMemoryRequirements": (),
    "vkGetDeviceImageSubresourceLayout": (),
    "vkGetImageSubresourceLayout2": (),
    "vkGetLatencyTimingsNV": (),
    "vkGetMemoryFdKHR": (),
    "vkGetRenderingAreaGranularity": (),
}

# Usage bits that go with a feature, even if its extension stays.
BUFFER_USAGE_FEATURES = {
    "VK_BUFFER_USAGE_ACCELERATION_STRUCTURE_BUILD_INPUT_READ_ONLY_BIT_KHR": "accelerationStructure",
    "VK_BUFFER_USAGE_ACCELERATION_STRUCTURE_STORAGE_BIT_KHR": "accelerationStructure",
    "VK_BUFFER_USAGE_CONDITIONAL_RENDERING_BIT_EXT": "conditionalRendering",
    "VK_BUFFER_USAGE_SHADER_BINDING_TABLE_BIT_KHR": "rayTracingPipeline",
    "VK_BUFFER_USAGE_SHADER_DEVICE_ADDRESS_BIT": "bufferDeviceAddress",
    "VK_BUFFER_USAGE_TRANSFORM_FEEDBACK_BUFFER_BIT_EXT": "transformFeedback",
    "VK_BUFFER_USAGE_TRANSFORM_FEEDBACK_COUNTER_BUFFER_BIT_EXT": "transformFeedback",
}

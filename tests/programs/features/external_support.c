// Semaphores that are exported and imported, and work that is ordered by them.
#include "external_support.h"

Needs semaphore_needs(SemaphoreKind kind) {
    static const VkPhysicalDeviceVulkan12Features timelines = {TYPE(PHYSICAL_DEVICE_VULKAN_1_2_FEATURES),
                                                               .timelineSemaphore = VK_TRUE};
    VkSemaphoreTypeCreateInfo type = {TYPE(SEMAPHORE_TYPE_CREATE_INFO), NULL, kind.type};
    VkPhysicalDeviceExternalSemaphoreInfo info = {TYPE(PHYSICAL_DEVICE_EXTERNAL_SEMAPHORE_INFO), &type,
                                                  kind.handle_type};
    VkExternalSemaphoreProperties properties = {TYPE(EXTERNAL_SEMAPHORE_PROPERTIES)};
    vkGetPhysicalDeviceExternalSemaphoreProperties(physical_device, &info, &properties);
    const VkFlags both_ways =
        VK_EXTERNAL_SEMAPHORE_FEATURE_EXPORTABLE_BIT | VK_EXTERNAL_SEMAPHORE_FEATURE_IMPORTABLE_BIT;
    if (~properties.externalSemaphoreFeatures & both_ways)
        skip("export and import of this kind of semaphore");
    return (Needs){.extensions = {"VK_KHR_external_semaphore_fd"}, &timelines};
}

Needs fence_needs(VkExternalFenceHandleTypeFlagBits handle_type) {
    VkPhysicalDeviceExternalFenceInfo info = {TYPE(PHYSICAL_DEVICE_EXTERNAL_FENCE_INFO), NULL, handle_type};
    VkExternalFenceProperties properties = {TYPE(EXTERNAL_FENCE_PROPERTIES)};
    vkGetPhysicalDeviceExternalFenceProperties(physical_device, &info, &properties);
    const VkFlags both_ways = VK_EXTERNAL_FENCE_FEATURE_EXPORTABLE_BIT | VK_EXTERNAL_FENCE_FEATURE_IMPORTABLE_BIT;
    if (~properties.externalFenceFeatures & both_ways)
        skip("export and import of this kind of fence");
    return (Needs){.extensions = {"VK_KHR_external_fence_fd"}};
}

VkSemaphore create_semaphore(SemaphoreKind kind, bool is_exportable) {
    VkExportSemaphoreCreateInfo export = {TYPE(EXPORT_SEMAPHORE_CREATE_INFO), NULL, kind.handle_type};
    VkSemaphoreTypeCreateInfo type = {TYPE(SEMAPHORE_TYPE_CREATE_INFO), is_exportable ? &export : NULL, kind.type};
    return CREATE(Semaphore, TYPE(SEMAPHORE_CREATE_INFO), &type);
}

int export_semaphore(VkSemaphore semaphore, SemaphoreKind kind) {
    VkSemaphoreGetFdInfoKHR info = {TYPE(SEMAPHORE_GET_FD_INFO_KHR), NULL, semaphore, kind.handle_type};
    int fd;
    CHECK(DEVICE_FN(vkGetSemaphoreFdKHR)(device, &info, &fd));
    return fd;
}

void import_semaphore(VkSemaphore semaphore, SemaphoreKind kind, int fd) {
    VkSemaphoreImportFlags flags = kind.handle_type == SYNC_SEMAPHORE ? VK_SEMAPHORE_IMPORT_TEMPORARY_BIT : 0;
    VkImportSemaphoreFdInfoKHR info = {
        TYPE(IMPORT_SEMAPHORE_FD_INFO_KHR), NULL, semaphore, flags, kind.handle_type, fd};
    CHECK(DEVICE_FN(vkImportSemaphoreFdKHR)(device, &info));
}

void wait_until(Point point) {
    VkSemaphoreWaitInfo info = {TYPE(SEMAPHORE_WAIT_INFO), NULL, 0, 1, &point.semaphore, &point.value};
    VkResult result = vkWaitSemaphores(device, &info, nothing_executes() ? 0 : TIMEOUT_NS);
    if (!nothing_executes())
        CHECK(result);
}

void submit_step(Kernel *kernel, uint32_t value, Point wait, Point signal, VkFence fence) {
    VkCommandBuffer commands = begin_commands();
    accumulate(commands, kernel, value);
    end_commands(commands);
    const uint32_t waits = wait.semaphore ? 1 : 0;
    const uint32_t signals = signal.semaphore ? 1 : 0;
    const VkPipelineStageFlags stage = VK_PIPELINE_STAGE_ALL_COMMANDS_BIT;
    VkTimelineSemaphoreSubmitInfo values = {
        TYPE(TIMELINE_SEMAPHORE_SUBMIT_INFO), NULL, waits, &wait.value, signals, &signal.value};
    VkSubmitInfo info = {TYPE(SUBMIT_INFO),
                         wait.value || signal.value ? &values : NULL,
                         waits,
                         &wait.semaphore,
                         &stage,
                         1,
                         &commands,
                         signals,
                         &signal.semaphore};
    CHECK(vkQueueSubmit(queue, 1, &info, fence));
}

VkFence submit_fenced_step(Kernel *kernel, uint32_t value, Point wait, Point signal) {
    VkFence fence = CREATE(Fence, TYPE(FENCE_CREATE_INFO));
    submit_step(kernel, value, wait, signal, fence);
    return fence;
}

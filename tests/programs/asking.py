"""Asks a device for what bdatrace hides, in the way that its argument names."""

import sys

import vulkan as vk

application = vk.VkApplicationInfo(apiVersion=1 << 22 | 2 << 12)
instance = vk.vkCreateInstance(vk.VkInstanceCreateInfo(pApplicationInfo=application), None)
physical = vk.vkEnumeratePhysicalDevices(instance)[0]
queues = [vk.VkDeviceQueueCreateInfo(pQueuePriorities=[1.0])]


def identifier_feature():
    features = vk.VkPhysicalDeviceShaderModuleIdentifierFeaturesEXT()
    vk.lib.vkGetPhysicalDeviceFeatures2(physical, vk.ffi.addressof(vk.VkPhysicalDeviceFeatures2(pNext=features)))
    print(features.shaderModuleIdentifier)


def enabled_extension():
    vk.vkCreateDevice(
        physical, vk.VkDeviceCreateInfo(pQueueCreateInfos=queues, ppEnabledExtensionNames=sys.argv[2:]), None
    )


def listed_extension():
    print(sys.argv[2] in [found.extensionName for found in vk.vkEnumerateDeviceExtensionProperties(physical, None)])


def any_extension():
    print(bool(list(vk.vkEnumerateDeviceExtensionProperties(physical, None))))


def sparse_queue():
    families = vk.vkGetPhysicalDeviceQueueFamilyProperties(physical)
    print(any(family.queueFlags & vk.VK_QUEUE_SPARSE_BINDING_BIT for family in families))


def sparse_feature():
    print(vk.vkGetPhysicalDeviceFeatures(physical).sparseBinding)


def sparse_device():
    features = vk.VkPhysicalDeviceFeatures(sparseBinding=True)
    vk.vkCreateDevice(physical, vk.VkDeviceCreateInfo(pQueueCreateInfos=queues, pEnabledFeatures=features), None)


try:
    globals()[sys.argv[1]]()
except vk.VkError as error:
    print(type(error).__name__)

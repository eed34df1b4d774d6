"""Has the device fill a buffer that has an address. It runs on old Pythons too."""

import sys

from vulkan import ffi, lib

NULL = ffi.NULL


def info(name, structure_type, **fields):
    return ffi.new(f"Vk{name} *", dict(fields, sType=getattr(lib, f"VK_STRUCTURE_TYPE_{structure_type}")))


def made(handle_type, function, *arguments):
    handle = ffi.new(f"{handle_type} *")
    assert not function(*arguments, handle)
    return handle[0]


application = info("ApplicationInfo", "APPLICATION_INFO", apiVersion=1 << 22 | 2 << 12)
instance_info = info("InstanceCreateInfo", "INSTANCE_CREATE_INFO", pApplicationInfo=application)
instance = made("VkInstance", lib.vkCreateInstance, instance_info, NULL)
physical = made("VkPhysicalDevice", lib.vkEnumeratePhysicalDevices, instance, ffi.new("uint32_t *", 1))
priority = ffi.new("float *", 1)
queues = info("DeviceQueueCreateInfo", "DEVICE_QUEUE_CREATE_INFO", queueCount=1, pQueuePriorities=priority)
features = info("PhysicalDeviceVulkan12Features", "PHYSICAL_DEVICE_VULKAN_1_2_FEATURES", bufferDeviceAddress=1)
device_info = info(
    "DeviceCreateInfo", "DEVICE_CREATE_INFO", pNext=features, queueCreateInfoCount=1, pQueueCreateInfos=queues
)
device = made("VkDevice", lib.vkCreateDevice, physical, device_info, NULL)
queue = made("VkQueue", lib.vkGetDeviceQueue, device, 0, 0)

usage = lib.VK_BUFFER_USAGE_TRANSFER_DST_BIT | lib.VK_BUFFER_USAGE_SHADER_DEVICE_ADDRESS_BIT
buffer = made(
    "VkBuffer", lib.vkCreateBuffer, device, info("BufferCreateInfo", "BUFFER_CREATE_INFO", size=256, usage=usage), NULL
)
flags = info("MemoryAllocateFlagsInfo", "MEMORY_ALLOCATE_FLAGS_INFO", flags=lib.VK_MEMORY_ALLOCATE_DEVICE_ADDRESS_BIT)
memory_info = info("MemoryAllocateInfo", "MEMORY_ALLOCATE_INFO", pNext=flags, allocationSize=256)
memory = made("VkDeviceMemory", lib.vkAllocateMemory, device, memory_info, NULL)
lib.vkBindBufferMemory(device, buffer, memory, 0)
assert lib.vkGetBufferDeviceAddress(
    device, info("BufferDeviceAddressInfo", "BUFFER_DEVICE_ADDRESS_INFO", buffer=buffer)
)

pool = made(
    "VkCommandPool", lib.vkCreateCommandPool, device, info("CommandPoolCreateInfo", "COMMAND_POOL_CREATE_INFO"), NULL
)
wanted = info("CommandBufferAllocateInfo", "COMMAND_BUFFER_ALLOCATE_INFO", commandPool=pool, commandBufferCount=1)
commands = ffi.new("VkCommandBuffer *", made("VkCommandBuffer", lib.vkAllocateCommandBuffers, device, wanted))
lib.vkBeginCommandBuffer(commands[0], info("CommandBufferBeginInfo", "COMMAND_BUFFER_BEGIN_INFO"))
lib.vkCmdFillBuffer(commands[0], buffer, 0, 256, 1234)
lib.vkEndCommandBuffer(commands[0])
lib.vkQueueSubmit(queue, 1, info("SubmitInfo", "SUBMIT_INFO", commandBufferCount=1, pCommandBuffers=commands), NULL)
lib.vkQueueWaitIdle(queue)
words = ffi.cast("uint32_t *", made("void *", lib.vkMapMemory, device, memory, 0, 256, 0))
assert words[63] == 1234
print(sys.implementation.name, *sys.version_info[:2])

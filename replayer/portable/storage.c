#include "storage.h"

// No driver asks more of a scratch address or a shader binding table.
#define ADDRESS_ALIGNMENT 256
#define HOST_PROPERTIES (VK_MEMORY_PROPERTY_HOST_VISIBLE_BIT | VK_MEMORY_PROPERTY_HOST_COHERENT_BIT)
#define USUAL_PROPERTIES (HOST_PROPERTIES | VK_MEMORY_PROPERTY_DEVICE_LOCAL_BIT | VK_MEMORY_PROPERTY_HOST_CACHED_BIT)

static bool try_type(const Portable *portable, Storage *storage, uint64_t size, uint32_t type) {
    VkMemoryAllocateFlagsInfo flags = {STRUCTURE(MEMORY_ALLOCATE_FLAGS_INFO), NULL,
                                       VK_MEMORY_ALLOCATE_DEVICE_ADDRESS_BIT, 0};
    VkMemoryAllocateInfo info = {STRUCTURE(MEMORY_ALLOCATE_INFO), portable->fit.has_addresses ? &flags : NULL, size,
                                 type};
    storage->mapping =
        (Mapping){.driver = &portable->device->driver, .size = size, .is_coherent = true, .type_index = type};
    return CALL(portable, vkAllocateMemory)(portable->device->device, &info, NULL, &storage->mapping.memory) >= 0;
}

// Returns the type that it got, or -1. Memory on the device comes first, since shaders read it far more than we do.
static int allocate(const Portable *portable, Storage *storage, const VkMemoryRequirements *needs, Access access) {
    VkMemoryPropertyFlags needed = access == FOR_HOST ? HOST_PROPERTIES : 0;
    const VkMemoryPropertyFlags choices[] = {needed | VK_MEMORY_PROPERTY_DEVICE_LOCAL_BIT, needed};
    for (size_t choice = 0; choice < COUNT_OF(choices); choice++) {
        for (uint32_t type = 0; type < portable->memory_properties.memoryTypeCount; type++) {
            VkMemoryPropertyFlags flags = portable->memory_properties.memoryTypes[type].propertyFlags;
            bool suits = (flags & choices[choice]) == choices[choice] && !(flags & ~USUAL_PROPERTIES);
            if (suits && needs->memoryTypeBits >> type & 1 && try_type(portable, storage, needs->size, type))
                return type;
        }
    }
    storage->mapping.memory = VK_NULL_HANDLE;
    return -1;
}

static Storage *new_storage(Portable *portable) {
    Storage *storage = zeroed(sizeof *storage);
    storage->next = portable->storages;
    if (storage->next)
        storage->next->previous = storage;
    portable->storages = storage;
    return storage;
}

static bool map_zeros(Storage *storage) {
    if (mapping_open(&storage->mapping) != VK_SUCCESS)
        return false;
    mapping_fill_with_zeros(&storage->mapping);
    storage->bytes = storage->mapping.bytes;
    return true;
}

Storage *create_home(Portable *portable, const VkMemoryRequirements *needs, Access access) {
    Storage *home = new_storage(portable);
    int type = allocate(portable, home, needs, access);
    if (type >= 0 && access == ON_DEVICE) {
        add_own_memory(portable->device, (FreshMemory){home->mapping.memory, needs->size, type});
    } else if (type < 0 || !map_zeros(home)) {
        destroy_storage(portable, home);
        return NULL;
    }
    return home;
}

static bool back_buffer(Portable *portable, Storage *storage, const VkMemoryRequirements *wanted, Access access) {
    const Driver *driver = &portable->device->driver;
    VkMemoryRequirements needs;
    driver->GetBufferMemoryRequirements(driver->device, storage->buffer, &needs);
    needs.memoryTypeBits &= wanted->memoryTypeBits;
    if (allocate(portable, storage, &needs, access) < 0 || (access == FOR_HOST && !map_zeros(storage)) ||
        driver->BindBufferMemory(driver->device, storage->buffer, storage->mapping.memory, 0) != VK_SUCCESS)
        return false;
    VkBufferDeviceAddressInfo query = {STRUCTURE(BUFFER_DEVICE_ADDRESS_INFO), NULL, storage->buffer};
    uint64_t start = CALL(portable, vkGetBufferDeviceAddress)(driver->device, &query);
    storage->address = round_up(start, larger(wanted->alignment, 1));
    if (storage->bytes)
        storage->bytes += storage->address - start;
    return true;
}

Storage *create_storage_to_suit(Portable *portable, const VkMemoryRequirements *needs, uint64_t usage, Access access) {
    if (!portable->fit.has_addresses)
        return NULL;
    const Driver *driver = &portable->device->driver;
    Storage *storage = new_storage(portable);
    usage |= VK_BUFFER_USAGE_SHADER_DEVICE_ADDRESS_BIT | VK_BUFFER_USAGE_STORAGE_BUFFER_BIT;
    VkBufferUsageFlags2CreateInfo usage2 = {STRUCTURE(BUFFER_USAGE_FLAGS_2_CREATE_INFO), NULL, usage};
    VkBufferCreateInfo info = {.sType = STRUCTURE(BUFFER_CREATE_INFO), .size = needs->size + needs->alignment};
    if (usage >> 31)
        info.pNext = &usage2;
    else
        info.usage = usage;
    VkBuffer buffer;
    if (driver->CreateBuffer(driver->device, &info, NULL, &buffer) == VK_SUCCESS)
        storage->buffer = buffer;
    if (storage->buffer && back_buffer(portable, storage, needs, access))
        return storage;
    destroy_storage(portable, storage);
    return NULL;
}

Storage *create_storage(Portable *portable, uint64_t size, VkBufferUsageFlags usage, Access access) {
    return create_storage_to_suit(portable, &(VkMemoryRequirements){size, ADDRESS_ALIGNMENT, UINT32_MAX}, usage,
                                  access);
}

static void free_drivers_objects(Portable *portable, const Storage *storage) {
    Dispatcher *device = portable->device;
    withdraw_own_memory(portable->device, storage->mapping.memory);
    device->driver.DestroyBuffer(device->device, storage->buffer, NULL);
    CALL(portable, vkFreeMemory)(device->device, storage->mapping.memory, NULL);
}

Storage *share_storage(Storage *storage) {
    storage->further_owners++;
    return storage;
}

void destroy_storage(Portable *portable, Storage *storage) {
    if (storage && storage->further_owners) {
        storage->further_owners--;
        return;
    }
    if (!storage)
        return;
    if (!portable->is_closed)
        free_drivers_objects(portable, storage);
    if (storage->next)
        storage->next->previous = storage->previous;
    *(storage->previous ? &storage->previous->next : &portable->storages) = storage->next;
    free(storage);
}

void close_storages(Portable *portable) {
    portable->device->uncleared.count = 0;
    for (const Storage *storage = portable->storages; storage; storage = storage->next)
        free_drivers_objects(portable, storage);
    portable->is_closed = true;
}

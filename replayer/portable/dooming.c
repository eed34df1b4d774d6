#include "dooming.h"

#include "homes.h"
#include "hooks.h"
#include "table.h"

typedef struct {
    uint64_t id, first_submit;
} Doom;

static LIST_OF(Doom) dooms;
static size_t dooms_done;

EXPORT void executor_doom(uint64_t id, uint64_t first_submit) { LIST_APPEND(dooms, (Doom){id, first_submit}); }

static void doom_if_buffer(Object *object) {
    if (object->type != VK_OBJECT_TYPE_BUFFER || object->is_doomed)
        return;
    object->is_doomed = true;
    refresh_addresses(object->dispatcher->portable, recorded_address_of(object), object->id);
}

void doom_buffers(void) {
    for (; dooms_done < dooms.count && dooms.items[dooms_done].first_submit <= executor.status->call; dooms_done++) {
        Object *object = find_object(dooms.items[dooms_done].id);
        if (!state_of(object))
            continue;
        doom_if_buffer(object);
        const Residence *residence = object->type == VK_OBJECT_TYPE_DEVICE_MEMORY ? object->state : NULL;
        for (const Resident *resident = residence ? residence->residents : NULL; resident; resident = resident->next)
            doom_if_buffer(resident->object);
    }
}

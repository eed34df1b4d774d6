// Decodes structs as the executor does, and encodes them again as the stub does.
// The input is a "schema" record and then `[struct index, struct]` pairs. The output is the sizes of every struct and
// its fields, and then each struct. Every message has its size before it, in four bytes.
#include <stdio.h>

#include "decode.h"
#include "encoder.h"

// Each id is its own handle.

Object *_Atomic object_buckets[1 << OBJECT_BUCKET_BITS];

void resolve_handle(Decoder *d, const Field *field, uint64_t id, uint64_t *slot) {
    (void)d;
    (void)field;
    *slot = id;
}

Object *find_object_slowly(VkObjectType type, uint64_t handle) {
    static Object object;
    (void)type;
    object.id = handle;
    return &object;
}

void record_note(const char *kind, const char *format, ...) {
    (void)kind;
    (void)format;
    abort();
}

static bool receive(Reader *r) {
    static uint8_t message[4 * MIB];
    uint32_t size;
    if (!fread(&size, sizeof size, 1, stdin) || size > sizeof message)
        return false;
    *r = (Reader){message, message + fread(message, 1, size, stdin), NULL};
    return true;
}

static void send(Writer *w) {
    fwrite(&(uint32_t){writer_size(w)}, sizeof(uint32_t), 1, stdout);
    fwrite(w->start, 1, writer_size(w), stdout);
    fflush(stdout);
    writer_release(w);
}

static void put_sizes(Writer *w) {
    put_array(w, STRUCT_COUNT);
    for (const Type *type = STRUCTS; type < STRUCTS + STRUCT_COUNT; type++) {
        put_array(w, 1 + type->field_count);
        put_uint(w, type->size);
        for (size_t i = 0; i < type->field_count; i++)
            put_uint(w, type->fields[i].size);
    }
}

static void pass_through(Decoder *d, Encoder *e) {
    take_array(&d->reader);
    size_t index = take_uint(&d->reader);
    take_array(&d->reader);
    void *value =
        decode_arguments(d, &(CommandPlan){&(Command){.arguments = STRUCTS[index]}, d->schema.structs[index]});
    if (d->reader.error)
        put_string(&e->writer, d->reader.error);
    else
        STRUCT_ENCODERS[index](e, value);
}

int main(void) {
    // Small, so that the writer has to grow.
    uint8_t area[64];
    Decoder decoder;
    decoder_open(&decoder);
    for (bool is_first = true; receive(&decoder.reader); is_first = false) {
        Encoder encoder = {0};
        writer_open(&encoder.writer, area, sizeof area);
        if (is_first) {
            take_array(&decoder.reader);
            take_bytes(&decoder.reader);
            decode_schema(&decoder);
            put_sizes(&encoder.writer);
        } else {
            pass_through(&decoder, &encoder);
        }
        send(&encoder.writer);
    }
    return 0;
}

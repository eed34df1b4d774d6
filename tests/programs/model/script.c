// Reads a script and runs each of its lines.
#include "model.h"

#include <stdarg.h>

static const char SEPARATORS[] = " \n";
static long line_number;
static char *rest_of_line;

void fail(const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    fprintf(stderr, "line %ld: ", line_number);
    vfprintf(stderr, format, arguments);
    va_end(arguments);
    fputc('\n', stderr);
    exit(EXIT_FAILURE);
}

void check_result(VkResult result, const char *call) {
    if (result != VK_SUCCESS)
        fail("%.*s: VkResult %d", (int)strcspn(call, "("), call, result);
}

const char *next_word(void) {
    const char *word = strtok_r(NULL, SEPARATORS, &rest_of_line);
    if (!word)
        fail("an operand is missing");
    return word;
}

uint64_t next_number(void) {
    const char *word = next_word();
    char *end;
    uint64_t number = strtoull(word, &end, 0);
    if (*end)
        fail("%s is not a number", word);
    return number;
}

size_t next_index(void) {
    uint64_t index = next_number();
    if (index >= MAX_OBJECTS)
        fail("too many objects");
    return index;
}

VkQueue next_queue(void) {
    uint64_t index = next_number();
    if (index >= MAX_QUEUES || !gpu.queues[index])
        fail("no such queue");
    return gpu.queues[index];
}

VkPipelineStageFlags next_stages(void) {
    VkPipelineStageFlags stages = 0;
    for (const char *letter = next_word(); *letter; letter++) {
        switch (*letter) {
        case 't':
            stages |= VK_PIPELINE_STAGE_TRANSFER_BIT;
            break;
        case 'c':
            stages |= VK_PIPELINE_STAGE_COMPUTE_SHADER_BIT;
            break;
        case 'h':
            stages |= VK_PIPELINE_STAGE_HOST_BIT;
            break;
        case 'a':
            stages |= VK_PIPELINE_STAGE_ALL_COMMANDS_BIT;
            break;
        default:
            fail("%c is not a stage", *letter);
        }
    }
    return stages;
}

uint8_t *next_bytes(size_t size) {
    const char *digits = next_word();
    size_t period = strlen(digits) / 2;
    uint8_t *bytes = malloc(size);
    if (!bytes || !period)
        fail("cannot make %zu bytes of %s", size, digits);
    for (size_t i = 0; i < size; i++) {
        if (i >= period)
            bytes[i] = bytes[i - period];
        else if (sscanf(digits + 2 * i, "%2hhx", &bytes[i]) != 1)
            fail("%s is not hexadecimal", digits);
    }
    return bytes;
}

static const Instruction *find_instruction(const char *name) {
    const Instruction *tables[] = {OBJECT_INSTRUCTIONS, HOST_INSTRUCTIONS, RECORDING_INSTRUCTIONS, QUEUE_INSTRUCTIONS};
    for (size_t i = 0; i < sizeof tables / sizeof *tables; i++) {
        for (const Instruction *instruction = tables[i]; instruction->name; instruction++) {
            if (!strcmp(instruction->name, name))
                return instruction;
        }
    }
    fail("%s is not an instruction", name);
}

// The output is a file of its own if one is named, since a capture by the library shares its caller's streams.
int main(int argc, char **argv) {
    if (argc < 2 || argc > 3)
        fail("usage: model SCRIPT [OUTPUT]");
    FILE *script = fopen(argv[1], "r");
    if (!script)
        fail("cannot read %s", argv[1]);
    if (argc == 3 && !freopen(argv[2], "w", stdout))
        fail("cannot write %s", argv[2]);
    char *line = NULL;
    size_t capacity = 0;
    while (getline(&line, &capacity, script) > 0) {
        line_number++;
        const char *name = strtok_r(line, SEPARATORS, &rest_of_line);
        if (!name || *name == '#')
            continue;
        find_instruction(name)->run();
        if (strtok_r(NULL, SEPARATORS, &rest_of_line))
            fail("too many operands");
    }
    free(line);
    fclose(script);
    return 0;
}

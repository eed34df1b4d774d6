// Plain Vulkan programs to capture and replay. A case that ends well prints "CASE ok" last and exits with 0.
// Status 77 means that the device lacks what the case needs.
#include "support.h"

static const Case *const TABLES[] = {
    BASIC_CASES,       TIMED_CASES,      MEMORY_CASES,      THREAD_CASES,     JOURNAL_CASES,   PROCESS_CASES,
    ENDING_CASES,      SHARING_CASES,    MEMORY_TYPE_CASES, IMAGE_CASES,      TIMESTAMP_CASES, WAITING_CASES,
    QUEUE_CASES,       PRESENTING_CASES, POLLING_CASES,     READBACK_CASES,   PAGE_CASES,      IDLE_CASES,
    RAY_LIBRARY_CASES, ROAMING_CASES,    NEXT_FRAME_CASES,  UNREPORTED_CASES, GAME_CASES,      NULL,
};

static void list_cases(void) {
    for (const Case *const *table = TABLES; *table; table++) {
        for (const Case *entry = *table; entry->name; entry++)
            puts(entry->name);
    }
}

static const Case *find_case(const char *name) {
    for (const Case *const *table = TABLES; *table; table++) {
        for (const Case *entry = *table; entry->name; entry++) {
            if (!strcmp(entry->name, name))
                return entry;
        }
    }
    quit(EXIT_USAGE, "no case is named '%s'; try --list", name);
}

static long parse_size(const char *text) {
    char *end;
    long size = strtol(text, &end, 10);
    if (end == text || *end || size < 0)
        quit(EXIT_USAGE, "'%s' is not a size", text);
    return size;
}

int main(int argc, char **argv) {
    if (argc < 2 || argc > 3)
        quit(EXIT_USAGE, "usage: %s CASE [SIZE] | --list", argv[0]);
    if (!strcmp(argv[1], "--list")) {
        list_cases();
        return 0;
    }
    // Tests read lines as they come, and cases fork and die.
    setvbuf(stdout, NULL, _IOLBF, 0);

    const Case *chosen = find_case(argv[1]);
    long size = argc > 2 ? parse_size(argv[2]) : chosen->default_size;
    if (chosen->setup != NO_DEVICE)
        open_gpu_with(chosen->setup, chosen->extras ? chosen->extras : &(Extras){0});
    chosen->run(size);
    if (chosen->setup != NO_DEVICE)
        close_gpu();
    printf("%s ok\n", chosen->name);
    return 0;
}

// PROGRAM CASE runs one case: status 0 when right, 77 when the device lacks what it needs. --list names them.
#include <stdarg.h>

#include "support.h"

enum { STATUS_WRONG = 1, STATUS_USAGE = 2, STATUS_SKIPPED = 77 };

static struct Case {
    const char *name;
    void (*run)(void);
} cases[128];
static uint32_t case_count;
static uint32_t words_checked;
static uint32_t digest = 2166136261u;

void register_case(const char *name, void (*run)(void)) {
    REQUIRE(case_count < COUNT(cases));
    cases[case_count++] = (struct Case){name, run};
}

void fail(const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    vfprintf(stderr, format, arguments);
    va_end(arguments);
    fputc('\n', stderr);
    exit(STATUS_WRONG);
}

void skip(const char *missing) {
    printf("skipped: needs %s\n", missing);
    close_device();
    exit(STATUS_SKIPPED);
}

void check_result(VkResult result, const char *call) {
    if (result != VK_SUCCESS)
        fail("%s returned %d", call, result);
}

bool nothing_executes(void) { return getenv("NOTHING_EXECUTES"); }

void expect_word(uint32_t actual, uint32_t expected) {
    if (nothing_executes())
        return;
    if (actual != expected)
        fail("checked word %u is %u, expected %u", words_checked, actual, expected);
    digest = (digest ^ actual) * 16777619u;
    words_checked++;
}

void expect_words(const uint32_t *actual, const uint32_t *expected, uint32_t count) {
    for (uint32_t i = 0; i < count; i++)
        expect_word(actual[i], expected[i]);
}

static int compare_names(const void *left, const void *right) {
    return strcmp(((const struct Case *)left)->name, ((const struct Case *)right)->name);
}

int main(int argc, char **argv) {
    qsort(cases, case_count, sizeof *cases, compare_names);
    if (argc == 2 && !strcmp(argv[1], "--list")) {
        for (uint32_t i = 0; i < case_count; i++)
            puts(cases[i].name);
        return 0;
    }
    const struct Case *chosen =
        argc == 2 ? bsearch(&(struct Case){argv[1]}, cases, case_count, sizeof *cases, compare_names) : NULL;
    if (!chosen) {
        fprintf(stderr, "usage: %s CASE | --list\n", argv[0]);
        return STATUS_USAGE;
    }
    chosen->run();
    close_device();
    REQUIRE(words_checked > 0 || nothing_executes());
    printf("%s: %u words right, digest %08x\n", chosen->name, words_checked, digest);
    return 0;
}

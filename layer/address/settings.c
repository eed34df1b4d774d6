#include "settings.h"

#include <stdio.h>
#include <strings.h>

#include "loader.h"

#define SEPARATORS ", \t"

Settings settings;

// A word that a variable may hold, and the setting that it turns on. A table of them ends with a null word.
typedef struct {
    const char *word;
    bool *setting;
} Choice;

static const Choice MODES[] = {
    {"capture", &settings.capturing},
    {"replay", &settings.replaying},
    {"lowest", &settings.sinks},
    {NULL, NULL},
};

static const Choice TEST_CHOICES[] = {
    {"zero-buffer-tokens", &settings.zero_buffer_tokens},
    {"non-coherent", &settings.non_coherent},
    {"without-guard-pages", &settings.without_guard_pages},
    {"other-addresses", &settings.other_addresses},
    {NULL, NULL},
};

static void warn_of_unknown_word(const char *variable, const char *word, const Choice *choices) {
    char known[128] = "";
    for (const Choice *choice = choices; choice->word; choice++) {
        size_t used = strlen(known);
        snprintf(known + used, sizeof known - used, "%s%s", used ? ", " : "", choice->word);
    }
    warn("%s has the unknown value '%.100s', which is ignored; choose from %s", variable, word, known);
}

static void read_variable(const char *variable, const Choice *choices) {
    char *words = must(strdup(getenv(variable) ?: ""));
    char *rest;
    for (char *word = strtok_r(words, SEPARATORS, &rest); word; word = strtok_r(NULL, SEPARATORS, &rest)) {
        const Choice *choice = choices;
        while (choice->word && strcasecmp(choice->word, word))
            choice++;
        if (choice->word)
            *choice->setting = true;
        else
            warn_of_unknown_word(variable, word, choices);
    }
    free(words);
}

__attribute__((constructor)) static void read_settings(void) {
    read_variable("BDATRACE_ADDRESS_MODE", MODES);
    read_variable("BDATRACE_ADDRESS_TEST", TEST_CHOICES);
}

// Since glibc 2.38, programs call these names, which differ from the old ones only in taking "0b" as a prefix.
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

#define CONVERSION(type, name) \
    type __isoc23_##name(const char *text, char **end, int base) { return name(text, end, base); }

#define SCAN(source_type, name)                                        \
    int __isoc23_##name(source_type source, const char *format, ...) { \
        va_list targets;                                               \
        va_start(targets, format);                                     \
        int count = v##name(source, format, targets);                  \
        va_end(targets);                                               \
        return count;                                                  \
    }

CONVERSION(long, strtol)
CONVERSION(long long, strtoll)
CONVERSION(unsigned long, strtoul)
CONVERSION(unsigned long long, strtoull)
SCAN(const char *, sscanf)
SCAN(FILE *, fscanf)
